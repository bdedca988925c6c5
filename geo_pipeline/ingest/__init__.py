"""From the operator's files to hourly values."""
