"""A first network file, guessed from the operator's files."""
