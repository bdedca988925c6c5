"""What a network learns from: readings on the paper's scale, without their plain faults."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.models import stats
from geo_pipeline.models.dbn.moments import Moments, with_lags

# The paper's variances suit air temperatures, whose standard deviation is about this many degrees.
# Each series is scaled to the same spread, so that they suit any quantity in any unit.
SPREAD = 5.0
# A value is wild this many times the span between the tails beyond either of them.
TAIL, SPANS = 0.02, 3
# A fault that fills under this share of a series cannot move the middle of its values much.
LASTING, LASTING_SPANS = 0.2, 4
STRAY_SIGMAS = 5
ROUGH_ITERATIONS = 3


@dataclass(frozen=True)
class DbnTrainingData:
    """`moments` are those of `with_lags((values - centre) / degree)`, worth `count` full rows."""

    centre: FloatArray
    degree: FloatArray
    moments: Moments
    count: float

    @classmethod
    def of(cls, values: FloatArray) -> Self:
        if not (is_usable := stats.varies(values)).all():
            raise ValueError(f"Site {is_usable.argmin()} has no two different values to learn from")
        kept = _without_lasting(without_wild(values))
        values = np.where(stats.varies(kept), kept, values)  # one shower may be a month's rain
        centre = stats.mean(values)
        degree = stats.rms(values - centre) / SPREAD
        scaled = _without_strays((values - centre) / degree)
        count = float(np.isfinite(scaled).sum(axis=0).mean())
        return cls(centre, degree, Moments.of(with_lags(scaled)), count)

    @property
    def sites(self) -> int:
        return len(self.centre)


def without_wild(values: FloatArray) -> FloatArray:
    """Drop what would set a series' scale all by itself, unless nothing else ever happens."""
    low, high = (stats.quantile(values, level) for level in (TAIL, 1 - TAIL))
    margin = np.where(high > low, SPANS * (high - low), np.inf)
    return np.where((values < low - margin) | (values > high + margin), np.nan, values)


def _without_lasting(values: FloatArray) -> FloatArray:
    """Drop what lies far from the median site. Days of that would hide in a covariance."""
    scaled = stats.ratio(values - stats.median(values), _middle_span(values))
    apart = scaled - stats.median_site(scaled[:, :, None])[:, :, 0]
    is_far = np.abs(apart - stats.median(apart)) > np.maximum(
        LASTING_SPANS * _middle_span(apart), 1
    )
    return np.where(is_far, np.nan, values)


def _middle_span(values: FloatArray) -> FloatArray:
    return stats.quantile(values, 1 - LASTING) - stats.quantile(values, LASTING)


def _without_strays(values: FloatArray) -> FloatArray:
    """Smaller faults show against the other sites, and spikes against the step before."""
    for _ in range(2):  # each round uncovers the next
        values = np.where(_strays(values), np.nan, values)
    return np.where(_strays(with_lags(values))[:, : values.shape[1]], np.nan, values)


def _strays(rows: FloatArray) -> BoolArray:
    """Each row's least expected value, if far out. It makes the rest of its row look odd too."""
    moments = Moments.of(rows, ROUGH_ITERATIONS)
    precision = moments.precision
    pull = (moments.fill(rows).rows - moments.mean) @ precision
    sigmas = np.abs(pull) / np.sqrt(precision.diagonal())
    return (sigmas > STRAY_SIGMAS) & (sigmas == sigmas.max(axis=1, keepdims=True))
