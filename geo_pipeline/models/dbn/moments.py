"""The mean and covariance of rows with gaps. The paper keeps complete rows only."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.models import stats

MOST_ITERATIONS = 60
# The fit has settled once no column's unexplained variance moves by more than this share.
TOLERANCE = 0.002


@dataclass(frozen=True)
class Filled:
    """Rows with each gap at its mean given the rest of its row, and what stays unknown of them.

    `variance` is that of each cell, and `scatter` the sum of the rows' covariance matrices.
    """

    rows: FloatArray
    variance: FloatArray
    scatter: FloatArray


@dataclass(frozen=True)
class Moments:
    """A normal distribution of rows."""

    mean: FloatArray
    covariance: FloatArray

    @classmethod
    def of(cls, rows: FloatArray, iterations: int = MOST_ITERATIONS) -> Self:
        """By expectation and maximisation, for columns that are scaled alike."""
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
        apart = rows - mean
        # One row's worth of unit variance keeps two copies of a sensor from making it singular.
        return cls(mean, (apart.T @ apart + unknown + np.eye(len(mean))) / len(rows))

    @property
    def precision(self) -> FloatArray:
        return np.asarray(np.linalg.inv(self.covariance))

    def fill(self, rows: FloatArray) -> Filled:
        precision, is_gap, width = self.precision, np.isnan(rows), len(self.mean)
        apart = np.where(is_gap, 0, rows - self.mean)
        pull, counts = apart @ precision, is_gap.sum(axis=1)
        variance, scatter = np.zeros(rows.shape), np.zeros(width * width)
        for count in np.unique(counts[counts > 0]):  # rows with as many gaps are solved together
            row = np.flatnonzero(counts == count)[:, None]
            gap = np.nonzero(is_gap[row[:, 0]])[1].reshape(-1, count)
            cells = gap[:, :, None] * width + gap[:, None]
            covariance = np.linalg.inv(precision.take(cells))
            apart[row, gap] = -np.einsum("rij,rj->ri", covariance, pull[row, gap])
            variance[row, gap] = covariance.diagonal(axis1=1, axis2=2)
            scatter += np.bincount(cells.ravel(), covariance.ravel(), len(scatter))
        return Filled(self.mean + apart, variance, scatter.reshape(width, width))

    def regress(self, column: int, on: list[int]) -> FloatArray:
        """The least-squares weights (eq. 19)."""
        among, towards = self.covariance[np.ix_(on, on)], self.covariance[on, column]
        return np.asarray(np.linalg.solve(among, towards))

    def unexplained(self, column: int, on: list[int], weights: FloatArray) -> float:
        """The variance of a column less the weighted sum of others."""
        family, signed = [column, *on], np.append(1, -weights)
        return float(signed @ self.covariance[np.ix_(family, family)] @ signed)


def with_lags(values: FloatArray) -> FloatArray:
    """`[step, 2 * site]`: each step's values, then those of the step before."""
    return np.hstack([values, np.vstack([np.full_like(values[:1], np.nan), values[:-1]])])
