"""Methods that find the hours in which a meter reads unusually much or little."""
