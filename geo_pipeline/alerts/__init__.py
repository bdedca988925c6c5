"""Raise alerts from the results of the stages, and send them by webhook or mail."""
