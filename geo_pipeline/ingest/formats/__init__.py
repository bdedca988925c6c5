"""Turn the bytes of a file into tables of cells. `interface.py` says how to add a format."""
