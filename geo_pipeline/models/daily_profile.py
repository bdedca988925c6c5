"""The usual value of each series at each hour of the day."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.panel import Panel, by_day_and_hour
from geo_pipeline.models import stats

# The days with a value that an hour of the day needs to get a mean.
MIN_DAYS = 3


@dataclass(frozen=True)
class DailyProfile:
    """The mean and standard deviation, each as `[hour of the day, site, variable]`."""

    mean: FloatArray
    sigma: FloatArray

    @classmethod
    def of(cls, panel: Panel) -> Self:
        """Return the panel's profile. It is NaN for categories, and for hours with few values."""
        days = by_day_and_hour(panel.hours, panel.values)
        is_circular = panel.is_circular
        is_known = np.isfinite(days).sum(0) >= MIN_DAYS
        is_known &= ~panel.is_category
        mean = np.where(is_known, stats.centre(days, is_circular), np.nan)
        return cls(mean, stats.rms(stats.difference(days, mean, is_circular)))

    def departures(self, panel: Panel) -> FloatArray:
        """Return each value's deviation from its hour's mean, in standard deviations.

        An hour such as a solar night does not vary. Each standard deviation therefore counts as at
        least 1% of the largest one of its series.
        """
        is_circular = panel.is_circular
        sigma = np.maximum(self.sigma, stats.highest(self.sigma) / 100)
        deviation = stats.difference(panel.values, self.mean[panel.hours.clock], is_circular)
        return stats.ratio(deviation, sigma[panel.hours.clock])
