"""The lasting faults of targets: changed units, wrong clocks, stuck values and lumps.

A target has no offset, gain or drift, because a plant or a building can truly change its level.
`tracking.py` goes from one day's faults to the next day's. Each other file finds one kind of fault.
"""
