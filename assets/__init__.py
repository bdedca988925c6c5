"""The Dagster assets, jobs, schedules and sensors.

The named assets are in cleaning.py, drill.py, forecasting.py, monitoring.py, warehouse.py and
report.py. The code that computes a stage is in geo_pipeline/stages/, under the asset's name.
"""
