"""The baseline of Liu and Nielsen: a box plot for each meter and hour of the day."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.config.settings import Consumption
from geo_pipeline.consumption.day_baseline import DayBaseline
from geo_pipeline.consumption.decision_rules import Fences
from geo_pipeline.consumption.meter_history import MeterHistory, degrees
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.calendar import WEEK_DAYS
from geo_pipeline.models import stats


@dataclass(frozen=True)
class Boxplot:
    """`quartiles[quartile, clock, meter]`."""

    quartiles: FloatArray

    @classmethod
    def fit(cls, history: MeterHistory, settings: Consumption) -> Self:
        quartiles = [stats.quantile(history.values, level) for level in (0.25, 0.5, 0.75)]
        is_enough = np.isfinite(history.values).sum(axis=0) >= WEEK_DAYS
        return cls(np.where(is_enough, quartiles, np.nan))

    def outlook(self, recent: MeterHistory, weekday: int, epsilon: FloatArray) -> DayBaseline:
        lower, median, upper = self.quartiles
        nothing, least = np.zeros(median.shape), np.full(median.shape[1], -np.inf)
        fences = Fences(lower - median, upper - median)
        return DayBaseline(median, 0 * degrees(nothing), nothing, least, fences)
