"""Dagster resources, and the instance that a store keeps."""
