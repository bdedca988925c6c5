"""Choose among structures that have the same BGe score (section 5.2)."""

import heapq
from collections.abc import Iterator
from functools import cache
from math import log

import numpy as np

from geo_pipeline.core.arrays import BoolArray
from geo_pipeline.models.dbn.moments import Moments

# The search stops after about this many structures. A full structure of n sites has n! equivalent
# structures, but the two classes in the paper have only three and eight.
MAX_MEMBERS = 1000


def best_equivalent(arcs: BoolArray, lagged: Moments) -> BoolArray:
    """Return the member of the Markov equivalence class of `arcs` that fits best with lags.

    `lagged` holds the moments of `with_lags(values)`. The search always continues from the best
    unexplored member, so it finds a good member even in a class that is too large to list.
    """
    sites = len(arcs)

    @cache
    def misfit(child: int, row: bytes) -> float:
        given = [*np.flatnonzero(list(row)).tolist(), sites + child]
        return log(lagged.unexplained(child, given, lagged.regress(child, given)))

    def entry(member: BoolArray) -> tuple[float, bytes]:
        return sum(misfit(n, row.tobytes()) for n, row in enumerate(member)), member.tobytes()

    members, waiting = {arcs.tobytes(): arcs}, [best := entry(arcs)]
    while waiting and len(members) < MAX_MEMBERS:
        for member in _one_reversal_away(members[heapq.heappop(waiting)[1]]):
            if member.tobytes() not in members:
                members[member.tobytes()] = member
                heapq.heappush(waiting, found := entry(member))
                best = min(best, found)
    return members[best[1]]


def _one_reversal_away(arcs: BoolArray) -> Iterator[BoolArray]:
    """Yield the equivalent structures that differ by one reversed arc.

    An arc can be reversed if its two ends have the same other parents. Repeated reversals reach the
    whole class.
    """
    is_covered = arcs & ((arcs[:, None] != arcs).sum(axis=-1) == 1)
    for child, parent in np.argwhere(is_covered):
        member = arcs.copy()
        member[child, parent], member[parent, child] = False, True
        yield member
