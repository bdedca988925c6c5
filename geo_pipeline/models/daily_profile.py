"""What is usual for each site at each hour of the day."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.panel import Panel, by_day_and_hour
from geo_pipeline.models import stats

FEWEST_DAYS = 3


@dataclass(frozen=True)
class DailyProfile:
    """Mean and standard deviation as `[hour on the clock, site, variable]`."""

    mean: FloatArray
    sigma: FloatArray

    @classmethod
    def of(cls, panel: Panel) -> Self:
        """NaN where fewer than three days have a value, and for categories."""
        days = by_day_and_hour(panel.hours, panel.values)
        is_circular = panel.is_circular
        is_known = np.isfinite(days).sum(0) >= FEWEST_DAYS
        is_known &= ~panel.is_category
        mean = np.where(is_known, stats.centre(days, is_circular), np.nan)
        return cls(mean, stats.rms(stats.difference(days, mean, is_circular)))

    def departures(self, panel: Panel) -> FloatArray:
        """How far each value lies from its hour's mean, in that hour's standard deviations.

        An hour without spread, such as a solar night, is given a hundredth of the widest hour's.
        """
        is_circular = panel.is_circular
        sigma = np.maximum(self.sigma, stats.highest(self.sigma) / 100)
        apart = stats.difference(panel.values, self.mean[panel.hours.clock], is_circular)
        return stats.ratio(apart, sigma[panel.hours.clock])
