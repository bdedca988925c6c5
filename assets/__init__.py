"""The pipeline's Dagster assets, checks, job and schedule: wiring only."""
