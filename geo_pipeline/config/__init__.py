"""Read and validate the network file, the site list and the overrides."""
