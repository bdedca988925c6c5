"""The store."""

from pathlib import Path

import dagster as dg
from pydantic import Field

from geo_pipeline.store.migrations import open_store
from geo_pipeline.store.store import Store


class StoreResource(dg.ConfigurableResource[None]):
    """Where the stages keep their Parquet files and models, and the DuckDB warehouse."""

    folder: str = Field(description="The store's folder.")

    def open(self) -> Store:
        return open_store(Path(self.folder))
