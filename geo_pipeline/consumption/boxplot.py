"""The method `boxplot`: a box plot for each meter and hour of the day (Liu and Nielsen)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.config.settings import Consumption
from geo_pipeline.consumption.day_baseline import DayBaseline
from geo_pipeline.consumption.decision_rules import WhiskerRule
from geo_pipeline.consumption.interface import ConsumptionMethod
from geo_pipeline.consumption.meter_history import MeterHistory
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.calendar import WEEK_DAYS
from geo_pipeline.models import stats


@dataclass(frozen=True)
class Boxplot(ConsumptionMethod):
    """The three quartiles of the readings, as `[quartile, clock, meter]`."""

    quartiles: FloatArray

    uses_epsilon = False

    @classmethod
    def fit(cls, history: MeterHistory, settings: Consumption) -> Self:
        """Return the quartiles. They are NaN for an hour with fewer than seven readings."""
        quartiles = [stats.quantile(history.values, level) for level in (0.25, 0.5, 0.75)]
        is_enough = np.isfinite(history.values).sum(axis=0) >= WEEK_DAYS
        return cls(np.where(is_enough, quartiles, np.nan))

    def baseline(self, recent: MeterHistory, weekday: int, epsilon: FloatArray) -> DayBaseline:
        """Return the median as the baseline, whatever the weekday and the temperature."""
        lower, median, upper = self.quartiles
        return DayBaseline.without_temperature(median, WhiskerRule(lower - median, upper - median))
