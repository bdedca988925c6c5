"""Faults that last for days or months: finding them, following them, and undoing them.

`tracking.py` goes from one day's faults to the next day's. `faults.py` has the record of a fault
and its correction. `reference.py` says what each sensor should read. Each other file finds one
family of faults.
"""
