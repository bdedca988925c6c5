"""The forecasting methods, one file each. `forecast/interface.py` explains how to add one."""
