"""Distances to the nearest training points."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geo_pipeline.core.arrays import FloatArray, IntArray

# The more dimensions, the fewer leaves a query can skip, and the larger they may as well be.
LEAF_POINTS_A_DIMENSION = 8
# Fewer queries than this are answered before a thread has started.
FEWEST_FOR_THREADS = 1000
# The tree also returns each neighbour's number, which would double the memory for all at once.
AT_A_TIME = 2**16


@dataclass(frozen=True)
class NeighbourIndex:
    """An index of `points`. With too few of them for `k`, all the others are the neighbours."""

    points: FloatArray
    k: int

    @cached_property
    def _tree(self) -> Any:
        return _tree_of(self.points)

    @property
    def _count(self) -> int:
        return min(self.k, len(self.points) - 1)

    def mean_distance(self, queries: FloatArray) -> FloatArray:
        return self._distances(queries, _tree_of(queries).indices, first=1).mean(axis=1)

    def training_distances(self) -> FloatArray:
        """`[point, k]`. A point is not its own neighbour."""
        return self._distances(self.points, self._tree.indices, first=2)

    def _distances(self, queries: FloatArray, order: IntArray, first: int) -> FloatArray:
        """From the `first` nearest on. In a tree's order, a query finds its leaves in the cache."""
        distances = np.empty((len(queries), self._count))
        ranks = range(first, first + self._count)
        for start in range(0, len(order), AT_A_TIME):
            some = order[start : start + AT_A_TIME]
            workers = -1 if len(some) >= FEWEST_FOR_THREADS else 1
            distances[some] = self._tree.query(queries.take(some, 0), ranks, workers=workers)[0]
        return distances


def _tree_of(points: FloatArray) -> Any:
    from scipy.spatial import cKDTree

    return cKDTree(points, LEAF_POINTS_A_DIMENSION * points.shape[1], balanced_tree=False)
