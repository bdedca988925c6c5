"""Known damage, to measure how much of it is caught and mended."""
