"""Step by step: the sensors' states, then the true values (section 5.5)."""

from dataclasses import dataclass
from math import log
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.models.dbn.moments import Moments
from geo_pipeline.models.dbn.process_model import ProcessModel
from geo_pipeline.models.dbn.states import BEAM, WORKING, likeliest_states

# The chance that the past misleads, after a step in which most sensors worked and after any other.
# The paper has none, and so locks on to the first value after an outage, even a stuck one.
DOUBT, DOUBT_IN_OUTAGE = 1e-3, 0.5
# A reading this many degrees out is as broken as any farther one, whose square may overflow.
FARTHEST = 1e6


@dataclass(frozen=True)
class Inference:
    """Arrays in the shape of the readings. A gap is not broken, and has no score.

    `value` and `sigma` are the posterior mean and standard deviation of the true value. `score` is
    the reading's distance from what the past and the other working sensors predict, in sigmas.
    """

    is_broken: BoolArray
    value: FloatArray
    sigma: FloatArray
    score: FloatArray

    @classmethod
    def blank(cls, shape: tuple[int, ...]) -> Self:
        return cls(np.zeros(shape, dtype=bool), *np.full((3, *shape), np.nan))


def run_filter(
    process: ProcessModel, values: FloatArray, beam: int = BEAM, can_restart: bool = True
) -> Inference:
    """Filter from the first step. Without `can_restart` this is the paper's filter."""
    found, before = Inference.blank(values.shape), process.usual
    # It takes both witnesses and a past for the one to overrule the other.
    can_restart &= bool(process.weights.any() and process.lag.any())
    works = np.ones(values.shape[1], dtype=bool)
    for step, readings in enumerate(process.scale(values).clip(-FARTHEST, FARTHEST)):
        doubt = can_restart * (DOUBT if works.mean() > 0.5 else DOUBT_IN_OUTAGE)
        expected, works = _diagnose(process.step(before), process.usual, readings, beam, doubt)
        true, found.score[step] = _posterior(expected, readings, works)
        found.is_broken[step] = np.isfinite(readings) & ~works
        found.value[step] = process.centre + process.degree * true.mean
        found.sigma[step] = process.degree * np.sqrt(true.covariance.diagonal())
        # A working sensor's reading is taken for the lag itself.
        before = Moments(
            np.where(works, readings, true.mean), true.covariance * np.outer(~works, ~works)
        )
    return found


def _diagnose(
    expected: Moments, usual: Moments, readings: FloatArray, beam: int, doubt: float
) -> tuple[Moments, BoolArray]:
    """What to expect and whom to trust. Sensors that agree can overrule the past."""
    works, density = likeliest_states(expected, readings, beam)
    if doubt and (np.isfinite(readings) & ~works).sum() > 1:
        works_afresh, density_afresh = likeliest_states(usual, readings, beam)
        if density_afresh + log(doubt / (1 - doubt)) > density:
            return usual, works_afresh
    return expected, works


def _posterior(
    expected: Moments, readings: FloatArray, works: BoolArray
) -> tuple[Moments, FloatArray]:
    """The true values (eq. 21), and each reading's score."""
    shared = expected.covariance[:, works]
    precision = np.linalg.inv(shared[works] + WORKING * np.eye(works.sum()))
    pull = precision @ (readings - expected.mean)[works]
    mean = expected.mean + shared @ pull
    covariance = expected.covariance - shared @ precision @ shared.T
    score = (readings - mean) / np.sqrt(covariance.diagonal() + WORKING)
    score[works] = pull / np.sqrt(precision.diagonal())  # as if the reading itself were left out
    return Moments(mean, covariance), np.abs(score)
