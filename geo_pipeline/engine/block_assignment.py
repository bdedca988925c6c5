"""Which block each site of a large network belongs to.

Sites get their blocks in the order in which they join the network. So a new site never moves an
earlier site to another block.
"""

import numpy as np

from geo_pipeline.core.arrays import FloatArray, IntArray
from geo_pipeline.core.sites import NOWHERE

# A block begins with at most the first number of sites. Later sites fill it up to the second.
MAX_FIRST_SITES, MAX_SITES = 1000, 1200


def assign_blocks(points: FloatArray, first_days: IntArray) -> list[IntArray]:
    """Return the positions of the sites of each block, in rising order. The oldest block is first.

    A site joins the nearest block that has room. The other sites of its day form new blocks.
    """
    points = np.nan_to_num(points, nan=NOWHERE)
    blocks: list[IntArray] = []
    centres: list[FloatArray] = []
    for day in np.unique(first_days):
        waiting = np.flatnonzero(first_days == day)
        while len(waiting) and (free := [n for n, b in enumerate(blocks) if len(b) < MAX_SITES]):
            own = points[waiting]
            distances = np.array([np.linalg.norm(own - centres[n], axis=1) for n in free])
            for row in np.unique(nearest := distances.argmin(axis=0)):
                near, block = nearest == row, blocks[free[row]]
                ranked = waiting[near][distances[row, near].argsort(kind="stable")]
                blocks[free[row]] = np.union1d(block, ranked[: MAX_SITES - len(block)])
            waiting = np.setdiff1d(waiting, np.concatenate(blocks))
        for block in _split(points, waiting, -(-len(waiting) // MAX_FIRST_SITES)):
            blocks.append(np.sort(block))
            centres.append(points[block].mean(axis=0))
    return blocks


def _split(points: FloatArray, sites: IntArray, count: int) -> list[IntArray]:
    """Return `count` compact groups of nearly equal size, by cutting across the widest axis."""
    if count <= 1:
        return [sites] * count
    widest = np.ptp(points[sites], axis=0).argmax()
    ordered = sites[points[sites, widest].argsort(kind="stable")]
    cut = len(sites) * (half := count // 2) // count
    return _split(points, ordered[:cut], half) + _split(points, ordered[cut:], count - half)
