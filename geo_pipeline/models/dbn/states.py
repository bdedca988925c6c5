"""Find the most probable sensor states (working or broken) for one step's readings (eq. 20)."""

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.models.dbn.moments import Moments

# The variance of a working sensor around the true value, and of a broken sensor around 0
# (eq. 16 and 17).
WORKING_VARIANCE, BROKEN_VARIANCE = 0.1, 10_000.0
# The combinations of states that the search keeps. 128 makes the search exact for eight sensors.
BEAM_WIDTH = 128


def likeliest_states(
    expected: Moments, readings: FloatArray, beam: int = BEAM_WIDTH
) -> tuple[BoolArray, float]:
    """Return which sensors work, and the log density of the readings under those states.

    A sensor without a reading does not work. This is a beam search: it decides one sensor at a
    time, and keeps the `beam` most probable combinations. Each combination carries the errors and
    covariance of the undecided readings, given the sensors that work in it.
    """
    order = _least_surprising_first(expected, readings)
    error = (readings - expected.mean)[None, order]
    covariance = (expected.covariance[order][:, order] + WORKING_VARIANCE * np.eye(len(order)))[
        None
    ]
    works, density = np.zeros((1, len(readings)), dtype=bool), np.zeros(1)
    for site, if_broken in zip(order, _log_normal(readings[order], BROKEN_VARIANCE), strict=True):
        if_working = _log_normal(error[:, 0], covariance[:, 0, 0])
        both = np.concatenate([density + if_broken, density + if_working])
        kept = np.argsort(-both)[:beam]
        is_working, source = np.divmod(kept, len(density))
        works, density = works[source], both[kept]
        works[:, site] = is_working
        error, covariance = _given_first(error[source], covariance[source], works[:, site])
    return works[0], float(density[0])


def _least_surprising_first(expected: Moments, readings: FloatArray) -> list[int]:
    """Return the sensors that have a reading, those closest to their prediction first.

    Suspect sensors come last, so that they are compared with the sensors already accepted.
    """
    surprise = np.abs(readings - expected.mean) / np.sqrt(
        expected.covariance.diagonal() + WORKING_VARIANCE
    )
    return np.argsort(surprise)[: np.isfinite(readings).sum()].tolist()  # NaN sorts last


def _given_first(
    error: FloatArray, covariance: FloatArray, is_working: BoolArray
) -> tuple[FloatArray, FloatArray]:
    """Return the errors and covariance of the remaining readings, after deciding the first."""
    gain = covariance[:, 1:, 0] * (is_working / covariance[:, 0, 0])[:, None]
    rest = covariance[:, 1:, 1:] - gain[:, :, None] * covariance[:, :1, 1:]
    return error[:, 1:] - gain * error[:, :1], rest


def _log_normal(error: FloatArray, variance: FloatArray | float) -> FloatArray:
    return -(error**2 / variance + np.log(2 * np.pi * variance)) / 2
