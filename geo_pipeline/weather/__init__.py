"""Fetching weather forecasts from a provider, and keeping them in the store as editions."""
