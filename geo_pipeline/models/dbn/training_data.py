"""Prepare readings for training: remove obvious faults, and scale to the paper's units."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.models import stats
from geo_pipeline.models.dbn.moments import Moments, with_lags

# Each series is scaled to this standard deviation. It is typical of air temperature in degrees
# Celsius, so the paper's sensor variances then suit any quantity in any unit.
SCALED_SIGMA = 5.0
# A series' usual range leaves out the share OUTLIER_TAIL at each end. An outlier is more than
# OUTLIER_SPANS widths of that range outside it.
OUTLIER_TAIL, OUTLIER_SPANS = 0.02, 3
# The same two numbers for deviations from the median site. The tail is larger, so that a fault
# in up to a fifth of the values hardly changes the range.
LONG_FAULT_TAIL, LONG_FAULT_SPANS = 0.2, 4
# A value this many sigmas from its prediction is dropped.
UNEXPECTED_SIGMAS = 5
# The iterations of expectation-maximization for that prediction, which need not be precise.
ROUGH_ITERATIONS = 3


@dataclass(frozen=True)
class DbnTrainingData:
    """A summary of the cleaned training readings.

    `degree` is, for each site, the amount that counts as one of the paper's degrees Celsius.
    `moments` describes `with_lags((values - centre) / degree)`. `count` is the mean number of
    values per site.
    """

    centre: FloatArray
    degree: FloatArray
    moments: Moments
    count: float

    @classmethod
    def of(cls, values: FloatArray) -> Self:
        """Return the summary of `values[step, site]`. Raise ValueError if a site is constant."""
        if not (is_usable := stats.varies(values)).all():
            raise ValueError(f"Site {is_usable.argmin()} has no two different values to learn from")
        kept = _without_long_faults(without_outliers(values))
        # Cleaning must not leave a series constant. One shower can be all the rain of a month.
        values = np.where(stats.varies(kept), kept, values)
        centre = stats.mean(values)
        degree = stats.rms(values - centre) / SCALED_SIGMA
        scaled = _without_unexpected((values - centre) / degree)
        count = float(np.isfinite(scaled).sum(axis=0).mean())
        return cls(centre, degree, Moments.of(with_lags(scaled)), count)

    @property
    def sites(self) -> int:
        """Return the number of sites."""
        return len(self.centre)


def without_outliers(values: FloatArray) -> FloatArray:
    """Return the values with NaN in place of those far outside their series' usual range.

    A series that is almost always constant is left unchanged.
    """
    low, high = (stats.quantile(values, level) for level in (OUTLIER_TAIL, 1 - OUTLIER_TAIL))
    margin = np.where(high > low, OUTLIER_SPANS * (high - low), np.inf)
    return np.where((values < low - margin) | (values > high + margin), np.nan, values)


def _without_long_faults(values: FloatArray) -> FloatArray:
    """Return the values with NaN in place of those far from the median site.

    A fault that lasts for days would inflate the covariance, and so escape the later test.
    """
    scaled = stats.ratio(values - stats.median(values), _middle_span(values))
    deviation = scaled - stats.median_site(scaled[:, :, None])[:, :, 0]
    is_far = np.abs(deviation - stats.median(deviation)) > np.maximum(
        LONG_FAULT_SPANS * _middle_span(deviation), 1
    )
    return np.where(is_far, np.nan, values)


def _middle_span(values: FloatArray) -> FloatArray:
    return stats.quantile(values, 1 - LONG_FAULT_TAIL) - stats.quantile(values, LONG_FAULT_TAIL)


def _without_unexpected(values: FloatArray) -> FloatArray:
    """Return the values with NaN where they disagree with the other sites or the previous step."""
    for _ in range(2):  # Removing one fault can reveal another in the same row.
        values = np.where(_is_unexpected(values), np.nan, values)
    return np.where(_is_unexpected(with_lags(values))[:, : values.shape[1]], np.nan, values)


def _is_unexpected(rows: FloatArray) -> BoolArray:
    """Return a mask of each row's least expected value, if that value is far from its prediction.

    Only one value per row is marked, because one fault makes the other values look wrong too.
    """
    moments = Moments.of(rows, ROUGH_ITERATIONS)
    precision = moments.precision
    weighted = (moments.fill(rows).rows - moments.mean) @ precision
    sigmas = np.abs(weighted) / np.sqrt(precision.diagonal())
    return (sigmas > UNEXPECTED_SIGMAS) & (sigmas == sigmas.max(axis=1, keepdims=True))
