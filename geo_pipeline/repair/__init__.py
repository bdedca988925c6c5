"""Repair: estimates for faulty and missing readings."""
