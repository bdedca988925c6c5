"""The forecasters, one file each. `forecaster.py` has their interface."""
