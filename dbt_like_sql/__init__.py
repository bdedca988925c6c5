"""The SQL models of the warehouse. Each file has one SELECT."""
