"""A vector auto-regression, fitted by ridge regression. Schwarz's criterion chooses the order."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from geo_pipeline.core.arrays import FloatArray

# The numbers of lags to try.
ORDERS = (1, 2, 3, 4, 6, 12, 24)
# An order is tried only if there are this many rows for each coefficient of a series.
ROWS_PER_COEFFICIENT = 5
# The ridge penalty, as a number of rows. Without it, one short series makes all forecasts diverge.
PENALTY_ROWS = 100
# Keeps matrices invertible when all values are 0.
TINY = 1e-12


@dataclass(frozen=True)
class Autoregression:
    """A model of several series that each have a mean of 0.

    `coefficients` is `[lag * series, series]`, with the oldest lag first.
    """

    coefficients: FloatArray

    @classmethod
    def fit(cls, series: FloatArray, orders: tuple[int, ...] = ORDERS) -> Self:
        """Return the best model of `series[time, series]` among these orders.

        A gap is skipped as an outcome, and counts as 0 (the mean) as a lag.
        """
        count, longest = series.shape[1], max(orders)
        windows = sliding_window_view(np.nan_to_num(series[:-1]), longest, axis=0)
        lags, outcomes = windows.transpose(0, 2, 1).reshape(len(windows), -1), series[longest:]
        is_known = np.isfinite(outcomes)
        rows = max(is_known.any(axis=1).sum(), 1)
        grams = [lags[known].T @ lags[known] for known in is_known.T]
        penalty = PENALTY_ROWS * np.nansum(outcomes**2) / max(is_known.sum(), 1) + TINY
        moments = lags.T @ np.nan_to_num(outcomes)

        def of_order(order: int) -> tuple[float, FloatArray]:
            size = order * count
            solved = [
                np.linalg.solve(gram[-size:, -size:] + penalty * np.eye(size), moment[-size:])
                for gram, moment in zip(grams, moments.T, strict=True)
            ]
            errors = np.nan_to_num(outcomes - lags[:, -size:] @ np.column_stack(solved))
            log_determinant = np.linalg.slogdet(errors.T @ errors / rows + TINY * np.eye(count))[1]
            return log_determinant + np.log(rows) * size * count / rows, np.column_stack(solved)

        tried = [n for n in orders if n == orders[0] or n * count * ROWS_PER_COEFFICIENT <= rows]
        return cls(min(map(of_order, tried), key=lambda found: found[0])[1])

    @property
    def order(self) -> int:
        """Return the number of lags."""
        return len(self.coefficients) // self.coefficients.shape[1]

    def extend(self, paths: FloatArray) -> FloatArray:
        """Return `paths[path, time, series]` with each NaN forecast from the steps before it."""
        start = np.zeros((len(paths), self.order, paths.shape[2]))
        paths = np.concatenate([start, paths], axis=1)
        for time in range(self.order, paths.shape[1]):
            forecast = (
                paths[:, time - self.order : time].reshape(len(paths), -1) @ self.coefficients
            )
            paths[:, time] = np.where(np.isnan(paths[:, time]), forecast, paths[:, time])
        return paths[:, self.order :]
