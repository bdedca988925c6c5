"""Hours in which a meter reads what it should not."""
