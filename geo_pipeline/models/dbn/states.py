"""Which sensors work: the most probable states, given one step's readings (eq. 20)."""

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.models.dbn.moments import Moments

# A reading's variance around the true value, and around 0 when its sensor is broken (eq. 16, 17).
WORKING, BROKEN = 0.1, 10_000.0
# Enough to try all states of eight sensors: none is dropped before the last one is decided.
BEAM = 128


def likeliest_states(
    expected: Moments, readings: FloatArray, beam: int = BEAM
) -> tuple[BoolArray, float]:
    """The sensors that work, and the readings' log density then. One without a reading does not.

    Sensors are decided one at a time, and the `beam` likeliest sets of decisions go on. Each set
    carries the errors and the covariance of the readings to come, given those that it trusts.
    """
    order = _calmest_first(expected, readings)
    error = (readings - expected.mean)[None, order]
    covariance = (expected.covariance[order][:, order] + WORKING * np.eye(len(order)))[None]
    works, density = np.zeros((1, len(readings)), dtype=bool), np.zeros(1)
    for site, if_broken in zip(order, _log_normal(readings[order], BROKEN), strict=True):
        if_working = _log_normal(error[:, 0], covariance[:, 0, 0])
        both = np.concatenate([density + if_broken, density + if_working])
        kept = np.argsort(-both)[:beam]
        is_trusted, source = np.divmod(kept, len(density))
        works, density = works[source], both[kept]
        works[:, site] = is_trusted
        error, covariance = _given_first(error[source], covariance[source], works[:, site])
    return works[0], float(density[0])


def _calmest_first(expected: Moments, readings: FloatArray) -> list[int]:
    """Sensors that are likely sound come first, so that the doubtful ones meet their evidence."""
    surprise = np.abs(readings - expected.mean) / np.sqrt(expected.covariance.diagonal() + WORKING)
    return np.argsort(surprise)[: np.isfinite(readings).sum()].tolist()  # NaN goes last


def _given_first(
    error: FloatArray, covariance: FloatArray, is_trusted: BoolArray
) -> tuple[FloatArray, FloatArray]:
    gain = covariance[:, 1:, 0] * (is_trusted / covariance[:, 0, 0])[:, None]
    rest = covariance[:, 1:, 1:] - gain[:, :, None] * covariance[:, :1, 1:]
    return error[:, 1:] - gain * error[:, :1], rest


def _log_normal(error: FloatArray, variance: FloatArray | float) -> FloatArray:
    return -(error**2 / variance + np.log(2 * np.pi * variance)) / 2
