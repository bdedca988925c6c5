"""The learned structure, and the three that the paper compares it with (section 6.4)."""

from itertools import combinations

import numpy as np

from geo_pipeline.core.arrays import BoolArray
from geo_pipeline.models.dbn.bge import Bge
from geo_pipeline.models.dbn.hill_climbing import Climb, reach


def empty(sites: int) -> BoolArray:
    return np.zeros((sites, sites), dtype=bool)


def full(sites: int) -> BoolArray:
    return np.tri(sites, k=-1, dtype=bool)


def best(score: Bge) -> BoolArray:
    return Climb(score.local).best(empty(score.sites))


def worst(score: Bge, like: BoolArray) -> BoolArray:
    """The lowest score that the search finds with the connectivity of another structure."""
    wanted = connectivity(like)
    descent = Climb(
        lambda child, parents: -score.local(child, parents),
        allows=lambda arcs: connectivity(arcs) == wanted,
    )
    return descent.best(like)


def connectivity(arcs: BoolArray) -> int:
    """The smallest vertex cut: the fewest sites without which the rest fall apart."""
    links, sites = arcs | arcs.T, len(arcs)
    for cut in range(sites - 1):
        for kept in combinations(range(sites), sites - cut):
            if not reach(links.take(kept, 0).take(kept, 1)).all():
                return cut
    return sites - 1
