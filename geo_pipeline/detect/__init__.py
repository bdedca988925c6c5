"""Fault detection: the rules, the detectors, and the flags that they give to readings."""
