"""The filter: for each step, infer the sensor states and then the true values (section 5.5)."""

from dataclasses import dataclass
from math import log
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.models.dbn.moments import Moments
from geo_pipeline.models.dbn.process_model import ProcessModel
from geo_pipeline.models.dbn.states import BEAM_WIDTH, WORKING_VARIANCE, likeliest_states

# The prior probability that the past is wrong: after a step in which most sensors worked, and
# after any other step. With 0, the filter follows the first value after an outage, even if stuck.
RESTART_CHANCE, RESTART_CHANCE_IN_OUTAGE = 1e-3, 0.5
# Scaled readings are clipped to this size, so that their squares cannot overflow.
MAX_READING = 1e6


@dataclass(frozen=True)
class Inference:
    """The filter's results, in arrays with the shape of the readings.

    `value` and `sigma` are the posterior mean and standard deviation of the true value. `score` is
    the distance, in sigmas, between the reading and its prediction from the past and the other
    working sensors. A gap is not broken, and has no score.
    """

    is_broken: BoolArray
    value: FloatArray
    sigma: FloatArray
    score: FloatArray

    @classmethod
    def blank(cls, shape: tuple[int, ...]) -> Self:
        """Return a result in which no sensor is broken and all numbers are NaN."""
        return cls(np.zeros(shape, dtype=bool), *np.full((3, *shape), np.nan))


def run_filter(
    process: ProcessModel, values: FloatArray, beam: int = BEAM_WIDTH, can_restart: bool = True
) -> Inference:
    """Return the sensor states and true values for `values[step, site]`.

    With `can_restart`, sensors that agree with each other can overrule the past. The paper's filter
    cannot do that.
    """
    found, before = Inference.blank(values.shape), process.usual
    # Other sites can overrule the past only in a model that has both parents and lags.
    can_restart &= bool(process.weights.any() and process.lag.any())
    works = np.ones(values.shape[1], dtype=bool)
    for step, readings in enumerate(process.scale(values).clip(-MAX_READING, MAX_READING)):
        restart_chance = can_restart * (
            RESTART_CHANCE if works.mean() > 0.5 else RESTART_CHANCE_IN_OUTAGE
        )
        expected, works = _choose_states(
            process.step(before), process.usual, readings, beam, restart_chance
        )
        true, found.score[step] = _posterior(expected, readings, works)
        found.is_broken[step] = np.isfinite(readings) & ~works
        found.value[step] = process.centre + process.degree * true.mean
        found.sigma[step] = process.degree * np.sqrt(true.covariance.diagonal())
        # The next lag of a working sensor is its reading, with no uncertainty.
        before = Moments(
            np.where(works, readings, true.mean), true.covariance * np.outer(~works, ~works)
        )
    return found


def _choose_states(
    expected: Moments, usual: Moments, readings: FloatArray, beam: int, restart_chance: float
) -> tuple[Moments, BoolArray]:
    """Return the distribution to expect and the sensors that work.

    `restart_chance` is the prior probability that the past is wrong. The long-run distribution
    `usual` then replaces `expected`.
    """
    works, density = likeliest_states(expected, readings, beam)
    if restart_chance and (np.isfinite(readings) & ~works).sum() > 1:
        restart_works, restart_density = likeliest_states(usual, readings, beam)
        if restart_density + log(restart_chance / (1 - restart_chance)) > density:
            return usual, restart_works
    return expected, works


def _posterior(
    expected: Moments, readings: FloatArray, works: BoolArray
) -> tuple[Moments, FloatArray]:
    """Return the distribution of the true values (eq. 21), and each reading's score."""
    shared = expected.covariance[:, works]
    precision = np.linalg.inv(shared[works] + WORKING_VARIANCE * np.eye(works.sum()))
    weighted = precision @ (readings - expected.mean)[works]
    mean = expected.mean + shared @ weighted
    covariance = expected.covariance - shared @ precision @ shared.T
    score = (readings - mean) / np.sqrt(covariance.diagonal() + WORKING_VARIANCE)
    # A working sensor is scored against a prediction that leaves its own reading out.
    score[works] = weighted / np.sqrt(precision.diagonal())
    return Moments(mean, covariance), np.abs(score)
