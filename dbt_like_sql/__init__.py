"""The warehouse's SQL models: one SELECT a file."""
