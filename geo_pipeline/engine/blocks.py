"""Blocks of sites. Each has its own forecasters and meters' models, which bounds their memory."""

from dataclasses import dataclass
from itertools import pairwise

from geo_pipeline.engine.workspace import Workspace

MOST_SITES = 1000


@dataclass(frozen=True)
class SiteBlock:
    """Consecutive sites, in the order of their ids."""

    first: int
    end: int

    @property
    def sites(self) -> slice:
        return slice(self.first, self.end)

    @property
    def suffix(self) -> str:
        """Of the name of its files."""
        return f"-from{self.first}" if self.first else ""


def blocks_of(work: Workspace) -> list[SiteBlock]:
    sites = len(work.network.sites)
    count = -(-sites // MOST_SITES)
    return [SiteBlock(*ends) for ends in pairwise(sites * n // count for n in range(count + 1))]
