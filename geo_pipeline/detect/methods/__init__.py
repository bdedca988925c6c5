"""The choices of `detect.method`, one file each. See detect/interface.py to add one."""
