"""Which readings are faulty."""
