"""Distances between the values of a category, measured along a tree. GHSOM uses them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import FloatArray


@dataclass(frozen=True)
class CategoryTree:
    """A tree whose leaves are the possible values (choices) of one category.

    A point on the tree is a vector that says how far the point is along each edge, starting from
    the root. `paths[choice, edge]` holds the leaves in that form. The distance between two points
    is then the sum of their absolute differences. Edges are scaled so that no distance exceeds 1.
    """

    paths: FloatArray

    @classmethod
    def of(cls, lineages: list[tuple[object, ...]]) -> Self:
        """Return the tree. Each tuple lists one choice's ancestors and then the choice."""
        edges = dict.fromkeys(line[: n + 1] for line in lineages for n in range(len(line)))
        paths = np.array([[line[: len(edge)] == edge for edge in edges] for line in lineages])
        return cls(paths / (2 * paths.sum(axis=1).max()))

    def distances(self, points: FloatArray) -> FloatArray:
        """Return the distance from each choice to each of `points`, as `[choice, point]`."""
        shared = (self.paths > 0) @ points.T
        return self.paths.sum(axis=1)[:, None] + points.sum(axis=1) - 2 * shared

    def centres(self, weights: FloatArray) -> FloatArray:
        """Return for each row of `weights[row, choice]` the point of least squared distance.

        Along one edge, the weighted sum of squared distances is a parabola. The method finds the
        minimum on each edge, and takes the best edge.
        """
        length, is_on = self.paths.max(axis=0), self.paths > 0
        # An edge's ancestors are the earlier edges that lead to all of the edge's choices.
        is_above = np.tril(is_on.T.astype(int) @ ~is_on == 0, -1)
        tops = self.distances(is_above * length)
        shares = weights / weights.sum(axis=1, keepdims=True)
        vertex = shares @ np.where(is_on, tops, -tops)
        along = vertex.clip(0, length)
        best = (shares @ tops**2 - 2 * along * vertex + along**2).argmin(axis=1)
        points, each = is_above[best] * length, np.arange(len(best))
        points[each, best] = along[each, best]
        return points


def midway(one: FloatArray, other: FloatArray) -> FloatArray:
    """Return the point halfway between each pair of points on a tree.

    The result is found by moving from the deeper point towards the root.
    """
    deeper = np.where((one.sum(axis=1) >= other.sum(axis=1))[:, None], one, other)
    depth = deeper.sum(axis=1) - np.abs(one - other).sum(axis=1) / 2
    return (depth[:, None] - (deeper.cumsum(axis=1) - deeper)).clip(0, deeper)
