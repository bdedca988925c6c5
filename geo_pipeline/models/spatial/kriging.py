"""Kriging in time: estimate a series' prediction errors in a gap from its errors around the gap."""

from functools import lru_cache

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.models import stats

# Kriging uses the errors of this many recent hours.
REACH_HOURS = 144
# The lags, in hours, at which the covariance is measured.
LAGS = np.array([0, 1, 2, 3, 4, 6, 9, 12, 18, 24, 30, 36, 48, 60, 72, 96])


def _kernels(lags: FloatArray) -> FloatArray:
    """Return `[lag, shape]` covariances: white noise, four decays and two daily cycles."""
    fading = [np.exp(-lags / hours) for hours in (1.5, 5, 24, 200)]
    daily = [
        np.exp(-lags / hours_to_fade - 2 * np.sin(np.pi * lags / 24) ** 2 / 0.3)
        for hours_to_fade in (48, 400)
    ]
    return np.stack([lags == 0, *fading, *daily], axis=-1)


# Errors are clipped to this many standard deviations before they correct other hours.
MAX_ERROR_SIGMAS = 5


def fit_autocovariance(errors: FloatArray) -> FloatArray:
    """Return the covariance of one variable's `errors[hour, series]` at each lag in hours.

    The result has `REACH_HOURS` entries. It is a non-negative sum of fixed shapes, so it is always
    a valid covariance.
    """
    from scipy.optimize import nnls

    lags = LAGS[len(errors) / 2 > LAGS]
    seen = np.array(
        [stats.mean((errors[lag:] * errors[: len(errors) - lag]).ravel()) for lag in lags]
    )
    is_seen = np.isfinite(seen)
    weights = np.zeros(7)
    if is_seen.any():
        # Short lags get more weight, because they decide the estimates in short gaps.
        emphasis = 1 / np.sqrt(1 + lags[is_seen])
        weights = nnls(
            _kernels(lags[is_seen].astype(float)) * emphasis[:, None], seen[is_seen] * emphasis
        )[0]
    # A little white noise keeps the kriging equations solvable.
    weights[0] += 0.01 * weights.sum() if weights.any() else 1
    return _kernels(np.arange(REACH_HOURS, dtype=float)) @ weights


def krige(errors: FloatArray, covariance: FloatArray, hours: int) -> tuple[FloatArray, FloatArray]:
    """Return the mean and variance of the last `hours` errors of a series, given its known errors.

    `covariance` is the result of `fit_autocovariance`.
    """
    errors = errors[-REACH_HOURS:]
    is_known = np.isfinite(errors)
    weights, variance = _solve(is_known.tobytes(), covariance.tobytes(), int(hours))
    return errors[is_known] @ weights, variance


@lru_cache(maxsize=256)
def _solve(pattern: bytes, by_lag: bytes, hours: int) -> tuple[FloatArray, FloatArray]:
    """Return the kriging weights and variance. Sites with the same gaps share the result."""
    known, covariance = np.flatnonzero(np.frombuffer(pattern, bool)), np.frombuffer(by_lag)
    wanted = np.arange(len(pattern) - hours, len(pattern))
    among, toward = (covariance[np.abs(known[:, None] - others)] for others in (known, wanted))
    weights = np.linalg.solve(among, toward)
    return weights, (covariance[0] - (weights * toward).sum(axis=0)).clip(0)


def constant_offset(
    errors: FloatArray, effect: FloatArray, covariance: FloatArray
) -> tuple[float, float, float]:
    """Return the size of an offset in a series' errors, its standard error, and its misfit.

    `effect` is what an offset of 1 adds to each hour's error, and is 0 outside the offset. The size
    is found by generalized least squares, so the jumps at both ends count most. The misfit is about
    1 if the errors within the offset are as smooth as usual, and larger otherwise.
    """
    errors, effect = errors[-REACH_HOURS:], effect[-REACH_HOURS:]
    known = np.flatnonzero(np.isfinite(errors + effect))
    y, x, is_inside = errors[known], effect[known], effect[known] != 0
    precision = np.linalg.inv(covariance[np.abs(known[:, None] - known)])
    information = x @ precision @ x
    size = x @ precision @ y / information
    # Each entry is the error of predicting that hour from all other hours, in its sigmas.
    surprises = precision @ (y - size * x) / np.sqrt(precision.diagonal())
    return float(size), float(information**-0.5), float(stats.rms(surprises[is_inside]))
