"""Text as people, loggers and spreadsheets write it: encodings, cells, numbers and dates."""
