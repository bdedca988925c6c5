"""Build a forecaster's inputs from the data available at the gate. Start at `spaces.py`."""
