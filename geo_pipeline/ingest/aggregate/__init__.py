"""Turn samples into hourly values."""
