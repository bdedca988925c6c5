"""The Dagster resources, and the Dagster instance inside a store."""
