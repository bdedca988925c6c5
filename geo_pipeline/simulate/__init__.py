"""Made-up networks with shared weather and known faults."""
