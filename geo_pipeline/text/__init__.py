"""Text, one cell or phrase at a time: as files have it, and as we write it."""
