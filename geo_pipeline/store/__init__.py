"""Results on disk: partition files, models and the warehouse."""
