"""Estimates for faulty and missing readings."""
