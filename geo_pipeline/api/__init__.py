"""The public Python functions. Users import them from `geo_pipeline` itself."""
