"""Simulated networks, in which the sites share their weather and the faults are known."""
