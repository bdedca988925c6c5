"""An exact search for the distances to the k nearest training points."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geo_pipeline.core.arrays import FloatArray, IntArray

# With more dimensions a query can skip fewer leaves, so larger leaves are faster.
LEAF_POINTS_PER_DIMENSION = 8
# For fewer queries, starting threads takes longer than the search.
MIN_QUERIES_FOR_THREADS = 1000
# Queries per call. The tree also returns indices, so one call for all would double the memory.
BATCH_QUERIES = 2**16


@dataclass(frozen=True)
class NeighbourIndex:
    """A k-d tree of `points[point, dimension]`. k is at most the number of points minus 1."""

    points: FloatArray
    k: int

    @cached_property
    def _tree(self) -> Any:
        return _tree_of(self.points)

    @property
    def _count(self) -> int:
        return min(self.k, len(self.points) - 1)

    def mean_distance(self, queries: FloatArray) -> FloatArray:
        """Return each query's mean distance to its k nearest points."""
        return self._distances(queries, _tree_of(queries).indices, first=1).mean(axis=1)

    def training_distances(self) -> FloatArray:
        """Return each point's distances to its k nearest other points, as `[point, k]`."""
        return self._distances(self.points, self._tree.indices, first=2)

    def _distances(self, queries: FloatArray, order: IntArray, first: int) -> FloatArray:
        """Return k distances for each query, starting at rank `first` (1 is the nearest).

        `order` puts nearby queries next to each other, which makes better use of the CPU cache.
        """
        distances = np.empty((len(queries), self._count))
        ranks = range(first, first + self._count)
        for start in range(0, len(order), BATCH_QUERIES):
            batch = order[start : start + BATCH_QUERIES]
            workers = -1 if len(batch) >= MIN_QUERIES_FOR_THREADS else 1
            distances[batch] = self._tree.query(queries.take(batch, 0), ranks, workers=workers)[0]
        return distances


def _tree_of(points: FloatArray) -> Any:
    from scipy.spatial import cKDTree

    return cKDTree(points, LEAF_POINTS_PER_DIMENSION * points.shape[1], balanced_tree=False)
