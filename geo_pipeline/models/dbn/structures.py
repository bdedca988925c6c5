"""The learned structure, and the three structures that the paper compares it with (section 6.4)."""

from itertools import combinations

import numpy as np

from geo_pipeline.core.arrays import BoolArray
from geo_pipeline.models.dbn.bge import Bge
from geo_pipeline.models.dbn.hill_climbing import HillClimbing, reachable


def empty(sites: int) -> BoolArray:
    """Return the structure without arcs."""
    return np.zeros((sites, sites), dtype=bool)


def full(sites: int) -> BoolArray:
    """Return a structure with an arc between every pair of sites."""
    return np.tri(sites, k=-1, dtype=bool)


def best(score: Bge) -> BoolArray:
    """Return the structure with the highest score that hill climbing finds."""
    return HillClimbing(score.local).best(empty(score.sites))


def worst(score: Bge, like: BoolArray) -> BoolArray:
    """Return the lowest-scoring structure found that has the same connectivity as `like`."""
    wanted = connectivity(like)
    descent = HillClimbing(
        lambda child, parents: -score.local(child, parents),
        allows=lambda arcs: connectivity(arcs) == wanted,
    )
    return descent.best(like)


def connectivity(arcs: BoolArray) -> int:
    """Return the smallest number of sites whose removal disconnects the other sites."""
    links, sites = arcs | arcs.T, len(arcs)
    for cut in range(sites - 1):
        for kept in combinations(range(sites), sites - cut):
            if not reachable(links.take(kept, 0).take(kept, 1)).all():
                return cut
    return sites - 1
