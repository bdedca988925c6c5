"""The baseline of Liu and Nielsen: a box plot for each meter and hour of the day."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.consumption.outlook import Outlook
from geo_pipeline.consumption.rules import Fences
from geo_pipeline.consumption.use import Use, degrees
from geo_pipeline.models import stats
from geo_pipeline.network.arrays import FloatArray
from geo_pipeline.network.calendar import WEEK_DAYS
from geo_pipeline.network.settings import Consumption


@dataclass(frozen=True)
class Boxplot:
    """`quartiles[quartile, clock, meter]`."""

    quartiles: FloatArray

    @classmethod
    def fit(cls, history: Use, settings: Consumption) -> Self:
        quartiles = [stats.quantile(history.values, level) for level in (0.25, 0.5, 0.75)]
        is_enough = np.isfinite(history.values).sum(axis=0) >= WEEK_DAYS
        return cls(np.where(is_enough, quartiles, np.nan))

    def outlook(self, recent: Use, weekday: int, epsilon: FloatArray) -> Outlook:
        lower, median, upper = self.quartiles
        nothing, least = np.zeros(median.shape), np.full(median.shape[1], -np.inf)
        fences = Fences(lower - median, upper - median)
        return Outlook(median, 0 * degrees(nothing), nothing, least, fences)
