"""Errors last: what a series' recent errors say of those in its gaps."""

from functools import lru_cache

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.models import stats

REACH_HOURS = 144
LAGS = np.array([0, 1, 2, 3, 4, 6, 9, 12, 18, 24, 30, 36, 48, 60, 72, 96])


def _shapes(lags: FloatArray) -> FloatArray:
    """Ways in which errors last: not at all, for hours, for days, and at one time of day."""
    fading = [np.exp(-lags / hours) for hours in (1.5, 5, 24, 200)]
    daily = [np.exp(-lags / days - 2 * np.sin(np.pi * lags / 24) ** 2 / 0.3) for days in (48, 400)]
    return np.stack([lags == 0, *fading, *daily], axis=-1)


def fit_autocovariance(errors: FloatArray) -> FloatArray:
    """The covariance at each lag up to the reach, from `[hour, series]` errors of one variable."""
    from scipy.optimize import nnls

    lags = LAGS[len(errors) / 2 > LAGS]
    seen = np.array(
        [stats.mean((errors[lag:] * errors[: len(errors) - lag]).ravel()) for lag in lags]
    )
    is_seen = np.isfinite(seen)
    weights = np.zeros(7)
    if is_seen.any():
        stress = 1 / np.sqrt(1 + lags[is_seen])  # the short lags decide the short gaps
        weights = nnls(
            _shapes(lags[is_seen].astype(float)) * stress[:, None], seen[is_seen] * stress
        )[0]
    weights[0] += 0.01 * weights.sum() if weights.any() else 1
    return _shapes(np.arange(REACH_HOURS, dtype=float)) @ weights


def krige(errors: FloatArray, covariance: FloatArray, hours: int) -> tuple[FloatArray, FloatArray]:
    """The mean and variance of the last `hours` of a series' errors, given the known ones."""
    errors = errors[-REACH_HOURS:]
    is_known = np.isfinite(errors)
    weights, variance = _solved(is_known.tobytes(), covariance.tobytes(), int(hours))
    return errors[is_known] @ weights, variance


@lru_cache(maxsize=256)
def _solved(pattern: bytes, by_lag: bytes, hours: int) -> tuple[FloatArray, FloatArray]:
    """Many sites have the same gaps."""
    known, covariance = np.flatnonzero(np.frombuffer(pattern, bool)), np.frombuffer(by_lag)
    wanted = np.arange(len(pattern) - hours, len(pattern))
    among, toward = (covariance[np.abs(known[:, None] - others)] for others in (known, wanted))
    weights = np.linalg.solve(among, toward)
    return weights, (covariance[0] - (weights * toward).sum(axis=0)).clip(0)
