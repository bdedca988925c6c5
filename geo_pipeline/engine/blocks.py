"""Blocks of sites. Each block has its own forecast and consumption models, to limit memory."""

from dataclasses import dataclass
from itertools import pairwise

from geo_pipeline.engine.workspace import Workspace

MAX_SITES = 1000


@dataclass(frozen=True)
class SiteBlock:
    """The sites from position `first` up to, but not including, position `end`."""

    first: int
    end: int

    @property
    def sites(self) -> slice:
        return slice(self.first, self.end)

    @property
    def suffix(self) -> str:
        """Return the ending of the names of this block's model files."""
        return f"-from{self.first}" if self.first else ""


def blocks_of(work: Workspace) -> list[SiteBlock]:
    """Return the network's sites as blocks of nearly equal size."""
    sites = len(work.network.sites)
    count = -(-sites // MAX_SITES)
    return [SiteBlock(*ends) for ends in pairwise(sites * n // count for n in range(count + 1))]
