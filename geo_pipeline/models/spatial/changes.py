"""Predict each reading's change within an hour from the changes around it.

When the weather changes, a site's sensors move together, and often its neighbours do too. When an
instrument fails, one sensor jumps alone.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.models import stats

# The ridge penalty, in hours. The fit leaves out hours with an error above this many sigmas.
RIDGE, MAX_SIGMAS = 24, 4


@dataclass(frozen=True)
class ChangeModel:
    """A regression for each series. All changes are in units of their usual size.

    The inputs are the changes of the site's other variables, and in the variable's own place the
    median change of the neighbours.
    """

    weights: FloatArray  # `[site, variable, input]`
    sigma: FloatArray  # `[site, variable]`
    neighbours: IntArray  # `[site, rank]`

    @classmethod
    def fit(cls, changes: FloatArray, neighbours: IntArray, is_input: BoolArray) -> Self:
        """Return the model for `changes[hour, site, variable]`.

        Only the variables in `is_input` predict other variables.
        """
        _, sites, count = changes.shape
        weights, sigma = np.zeros((sites, count, count)), np.ones((sites, count))
        own, around = np.nan_to_num(changes) * is_input, _around(changes, neighbours)
        for index in range(count):
            x, y = own.copy(), changes[:, :, index]
            x[:, :, index] = around[:, :, index]
            is_used = (np.abs(y) < 3 * MAX_SIGMAS) & (np.abs(x).max(axis=2) < 3 * MAX_SIGMAS)
            for _ in range(3):
                used = (x * is_used[..., None]).transpose(1, 2, 0)
                normal = used @ x.transpose(1, 0, 2) + RIDGE * np.eye(count)
                weights[:, index] = np.linalg.solve(normal, used @ np.nan_to_num(y).T[..., None])[
                    ..., 0
                ]
                errors = y - np.einsum("hsi,si->hs", x, weights[:, index])
                sigma[:, index] = stats.robust_sigma(np.where(y == 0, np.nan, errors))
                is_used = np.abs(errors) < MAX_SIGMAS * sigma[:, index]
        return cls(weights, np.where(sigma > 0.05, sigma, 1), neighbours)

    def lone_jumps(self, changes: FloatArray) -> FloatArray:
        """Return the part of each change that nothing around it explains, in its usual size.

        The result is never larger than the change itself. So a sensor that stays still is not
        blamed when another one jumps.
        """
        diagonal = np.einsum("svv->sv", self.weights)
        known = np.nan_to_num(changes)
        from_site = np.einsum("hsi,svi->hsv", known, self.weights) - diagonal * known
        errors = changes - from_site - diagonal * _around(changes, self.neighbours)
        return errors.clip(np.minimum(changes, 0), np.maximum(changes, 0)) / self.sigma


def _around(changes: FloatArray, neighbours: IntArray) -> FloatArray:
    """Return the median change of each site's neighbours, or 0 where they have none."""
    by_rank = [changes.take(each, axis=1) for each in neighbours.T]
    return np.nan_to_num(stats.median_of_few(by_rank)) if by_rank else np.zeros(changes.shape)
