"""Day-ahead forecasts: their inputs, methods, bands and fallbacks."""
