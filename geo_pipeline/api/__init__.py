"""What Python programs may use, by the names that `geo_pipeline` itself exports."""
