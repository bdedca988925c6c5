"""The method `persistence`: the last value at the same hour on the clock."""

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.forecast.as_of import AsOfData, newest
from geo_pipeline.forecast.bands import COVERAGE, symmetric_band
from geo_pipeline.forecast.interface import UnfittedForecaster
from geo_pipeline.models import stats

# With fewer known day-to-day changes, the band is as wide on each side as the value itself.
MIN_CHANGES = 3


class PersistenceForecaster(UnfittedForecaster):
    """Repeats the last value of each hour. The band comes from that hour's day-to-day changes."""

    uses_weather = False

    @staticmethod
    def forecast(as_of: AsOfData) -> FloatArray:
        latest, changes = newest(as_of.measured), np.abs(np.diff(as_of.measured, axis=-1))
        has_enough = np.isfinite(changes).sum(axis=-1) >= MIN_CHANGES
        half_width = np.where(has_enough, stats.quantile(changes, COVERAGE, -1), np.abs(latest))
        # An older value is less certain, so its band is wider.
        age_days = np.isfinite(as_of.measured).argmax(axis=-1) + 1
        return symmetric_band(as_of.hourly(latest), as_of.hourly(half_width * age_days**0.25))
