"""What a network is: its settings, sites, variables, calendar and hourly values."""
