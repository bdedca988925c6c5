"""Distances to the nearest training points."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from geo_pipeline.network.arrays import FloatArray


@dataclass(frozen=True)
class Neighbours:
    """An index of `points`. With too few of them for `k`, all the others are the neighbours."""

    points: FloatArray
    k: int

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import cKDTree

        return cKDTree(self.points)

    @property
    def _count(self) -> int:
        return min(self.k, len(self.points) - 1)

    def mean_distance(self, queries: FloatArray) -> FloatArray:
        return self._tree.query(queries, range(1, self._count + 1))[0].mean(axis=1)

    def training_distances(self) -> FloatArray:
        """`[point, k]`. A point is not its own neighbour."""
        return self._tree.query(self.points, range(2, self._count + 2))[0]
