"""The choice among structures that BGe cannot tell apart (section 5.2)."""

import heapq
from collections.abc import Iterator
from functools import cache
from math import log

import numpy as np

from geo_pipeline.core.arrays import BoolArray
from geo_pipeline.models.dbn.moments import Moments

# A full structure of n sites has n! equivalents. The paper's learned ones have three and eight.
MOST_MEMBERS = 1000


def best_equivalent(arcs: BoolArray, lagged: Moments) -> BoolArray:
    """The member of the Markov equivalence class that is likeliest once each site has its lag.

    The walk goes on from the likeliest member so far, so that a class too large is left well.
    """
    sites = len(arcs)

    @cache
    def misfit(child: int, row: bytes) -> float:
        given = [*np.flatnonzero(list(row)).tolist(), sites + child]
        return log(lagged.unexplained(child, given, lagged.regress(child, given)))

    def entry(member: BoolArray) -> tuple[float, bytes]:
        return sum(misfit(n, row.tobytes()) for n, row in enumerate(member)), member.tobytes()

    members, waiting = {arcs.tobytes(): arcs}, [best := entry(arcs)]
    while waiting and len(members) < MOST_MEMBERS:
        for member in _one_reversal_away(members[heapq.heappop(waiting)[1]]):
            if member.tobytes() not in members:
                members[member.tobytes()] = member
                heapq.heappush(waiting, found := entry(member))
                best = min(best, found)
    return members[best[1]]


def _one_reversal_away(arcs: BoolArray) -> Iterator[BoolArray]:
    """An arc may turn if its ends share all other parents. Such turns reach the whole class."""
    is_covered = arcs & ((arcs[:, None] != arcs).sum(axis=-1) == 1)
    for child, parent in np.argwhere(is_covered):
        member = arcs.copy()
        member[child, parent], member[parent, child] = False, True
        yield member
