"""Studies that compare methods on a network's own data."""
