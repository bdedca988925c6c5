"""The basic types: the calendar, sites, variables, the panel of hourly values, and the sun."""
