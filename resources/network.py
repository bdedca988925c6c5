"""The network file."""

from pathlib import Path

import dagster as dg
from pydantic import Field

from geo_pipeline.config.network import Network, load_network


class NetworkResource(dg.ConfigurableResource[None]):
    """The network file. Each step reads it anew, so a changed setting counts from the next run."""

    path: str = Field(description="The path of network.toml.")

    def load(self) -> Network:
        return load_network(Path(self.path))
