"""The resource for the store."""

from pathlib import Path

import dagster as dg
from pydantic import Field

from geo_pipeline.store.migrations import open_store
from geo_pipeline.store.store import Store


class StoreResource(dg.ConfigurableResource[None]):
    """The folder with the stages' Parquet files, the fitted models and the DuckDB warehouse."""

    folder: str = Field(description="The store's folder.")

    def open(self) -> Store:
        """Return the store, after migrating it if an older release wrote it."""
        return open_store(Path(self.folder))
