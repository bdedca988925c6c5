"""What solar and wind plants should have made, and why they made less.

`assessment.py` is the entry point. `expected.py` models the output. The other files each find one
group of events. Output is a share of the plant's peak, and arrays are `[hour, site]`.
"""
