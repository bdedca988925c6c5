"""The resource for the network file."""

from pathlib import Path

import dagster as dg
from pydantic import Field

from geo_pipeline.config.network import Network, load_network


class NetworkResource(dg.ConfigurableResource[None]):
    """The network file. Each step reads it again, so a changed setting applies to the next run."""

    path: str = Field(description="The path of network.toml.")

    def load(self) -> Network:
        """Return the network, read from its file and validated."""
        return load_network(Path(self.path))
