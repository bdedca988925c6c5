"""Mended hourly readings, day-ahead forecasts and lasting changes for sensor networks."""
