"""The choices of `repair.method`, one file each. See repair/interface.py to add one."""
