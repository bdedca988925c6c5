"""The name under which each store's dagster.yaml loads the event log. It must never change."""

from geo_pipeline.resources.dagster_private.event_log import EventLog

__all__ = ["EventLog"]
