"""Distances between the choices of a category, along a tree that holds them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import FloatArray


@dataclass(frozen=True)
class CategoryTree:
    """A tree over one category's choices. `paths[choice]` is 1 on each edge from the root to it.

    A point lies somewhere on such a path, and is written as how much of each edge it has gone
    along. So the way between two points, up to their common ancestor and down again, is the sum
    of their differences. It is scaled so that the longest is 1.
    """

    paths: FloatArray

    @classmethod
    def of(cls, lineages: list[tuple[object, ...]]) -> Self:
        """From each choice's ancestors below the root, and then itself."""
        edges = dict.fromkeys(line[: n + 1] for line in lineages for n in range(len(line)))
        paths = np.array([[line[: len(edge)] == edge for edge in edges] for line in lineages])
        return cls(paths / (2 * paths.sum(axis=1).max()))

    def distances(self, points: FloatArray) -> FloatArray:
        """`[choice, point]`. No point goes further along an edge than its end."""
        shared = (self.paths > 0) @ points.T
        return self.paths.sum(axis=1)[:, None] + points.sum(axis=1) - 2 * shared

    def centres(self, weights: FloatArray) -> FloatArray:
        """For each row of weights on the choices, the point with the least squared distance.

        Going down a path, a point nears the choices below it and leaves all others. So along each
        edge the sum of squares is a parabola, and the best of their lowest points is taken.
        """
        length, is_on = self.paths.max(axis=0), self.paths > 0
        # Edges are listed after their ancestors, which are those that have all of their choices.
        is_above = np.tril(is_on.T.astype(int) @ ~is_on == 0, -1)
        tops = self.distances(is_above * length)
        shares = weights / weights.sum(axis=1, keepdims=True)
        pull = shares @ np.where(is_on, tops, -tops)
        along = pull.clip(0, length)
        best = (shares @ tops**2 - 2 * along * pull + along**2).argmin(axis=1)
        points, each = is_above[best] * length, np.arange(len(best))
        points[each, best] = along[each, best]
        return points


def midway(one: FloatArray, other: FloatArray) -> FloatArray:
    """From the deeper point of each pair, half of the way between them back towards the root."""
    deeper = np.where((one.sum(axis=1) >= other.sum(axis=1))[:, None], one, other)
    depth = deeper.sum(axis=1) - np.abs(one - other).sum(axis=1) / 2
    return (depth[:, None] - (deeper.cumsum(axis=1) - deeper)).clip(0, deeper)
