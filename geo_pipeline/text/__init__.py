"""Parse and format text, one cell or one phrase at a time."""
