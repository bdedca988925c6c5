# Loads the network file named in GEO_PIPELINE_NETWORK, or the demo's.
load_from:
  - python_module:
      module_name: geo_pipeline.definitions
      attribute: defs
      location_name: geo_pipeline
