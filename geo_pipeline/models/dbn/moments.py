"""The mean and covariance of rows with gaps. The paper uses only complete rows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.models import stats

MAX_ITERATIONS = 60
# The fit has converged when no column's unexplained variance changes by more than this share.
TOLERANCE = 0.002


@dataclass(frozen=True)
class FilledRows:
    """Rows in which each gap is replaced by its mean, given the rest of the row.

    `variance` is the remaining variance of each cell. `scatter` is the sum of the rows' remaining
    covariance matrices.
    """

    rows: FloatArray
    variance: FloatArray
    scatter: FloatArray


@dataclass(frozen=True)
class Moments:
    """The mean and covariance of a multivariate normal distribution."""

    mean: FloatArray
    covariance: FloatArray

    @classmethod
    def of(cls, rows: FloatArray, iterations: int = MAX_ITERATIONS) -> Self:
        """Return the moments of `rows[row, column]`, by expectation-maximization.

        The columns must have similar scales.
        """
        rows = rows[np.isfinite(rows).any(axis=1)]
        moments = cls._of_full(np.where(np.isnan(rows), stats.mean(rows, 1)[:, None], rows), 0)
        for _ in range(iterations):
            filled, before = moments.fill(rows), moments.precision.diagonal()
            moments = cls._of_full(filled.rows, filled.scatter)
            if np.abs(moments.precision.diagonal() / before - 1).max() < TOLERANCE:
                break
        return moments

    @classmethod
    def _of_full(cls, rows: FloatArray, unknown: FloatArray | float) -> Self:
        mean = rows.mean(axis=0)
        centred = rows - mean
        # The identity matrix keeps the covariance invertible when two sensors are identical.
        return cls(mean, (centred.T @ centred + unknown + np.eye(len(mean))) / len(rows))

    @property
    def precision(self) -> FloatArray:
        """Return the inverse of the covariance."""
        return np.asarray(np.linalg.inv(self.covariance))

    def fill(self, rows: FloatArray) -> FilledRows:
        """Return the rows with each gap at its conditional mean."""
        precision, is_gap, width = self.precision, np.isnan(rows), len(self.mean)
        centred = np.where(is_gap, 0, rows - self.mean)
        weighted, counts = centred @ precision, is_gap.sum(axis=1)
        variance, scatter = np.zeros(rows.shape), np.zeros(width * width)
        for count in np.unique(counts[counts > 0]):  # Rows with equal gap counts form one batch.
            row = np.flatnonzero(counts == count)[:, None]
            gap = np.nonzero(is_gap[row[:, 0]])[1].reshape(-1, count)
            cells = gap[:, :, None] * width + gap[:, None]
            covariance = np.linalg.inv(precision.take(cells))
            centred[row, gap] = -np.einsum("rij,rj->ri", covariance, weighted[row, gap])
            variance[row, gap] = covariance.diagonal(axis1=1, axis2=2)
            scatter += np.bincount(cells.ravel(), covariance.ravel(), len(scatter))
        return FilledRows(self.mean + centred, variance, scatter.reshape(width, width))

    def regress(self, column: int, on: list[int]) -> FloatArray:
        """Return the least-squares weights that predict a column from the columns `on` (eq. 19)."""
        among, towards = self.covariance[np.ix_(on, on)], self.covariance[on, column]
        return np.asarray(np.linalg.solve(among, towards))

    def unexplained(self, column: int, on: list[int], weights: FloatArray) -> float:
        """Return the variance of a column minus the weighted sum of the columns `on`."""
        family, signed = [column, *on], np.append(1, -weights)
        return float(signed @ self.covariance[np.ix_(family, family)] @ signed)


def with_lags(values: FloatArray) -> FloatArray:
    """Return `[step, 2 * site]`: each step's values, followed by those of the step before."""
    return np.hstack([values, np.vstack([np.full_like(values[:1], np.nan), values[:-1]])])
