"""What a target did on the days before each hour, at the same time on the clock."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from geo_pipeline.models import stats
from geo_pipeline.network.arrays import FloatArray
from geo_pipeline.network.calendar import WEEK_DAYS, Hours
from geo_pipeline.network.panel import Panel, by_clock

PAST_DAYS = 28


@dataclass(frozen=True)
class Past:
    """`days[day, clock hour, site, lag]` for each day of `hours`; lag 0 is the day before it.

    Nothing in it reaches a day's own hours, whatever the panel that it was made from holds.
    """

    hours: Hours
    days: FloatArray

    @classmethod
    def of(cls, target: Panel, hours: Hours) -> Self:
        """From a panel of one variable."""
        table = np.full((PAST_DAYS + hours.day_index[-1], 24, len(target.sites)), np.nan)
        if len(target.hours):
            known = by_clock(target.hours, target.values[:, :, 0])
            rows = np.arange(len(known)) + (target.hours.day[0] - hours.day[0]).astype(int)
            is_needed = (rows >= -PAST_DAYS) & (rows < hours.day_index[-1])
            table[rows[is_needed] + PAST_DAYS] = known[is_needed]
        return cls(hours, sliding_window_view(table, PAST_DAYS, axis=0)[..., ::-1])

    def hourly(self, by_day: FloatArray) -> FloatArray:
        """From `[day, clock hour, site]` to `[hour, site]`."""
        return by_day[self.hours.day_index, self.hours.clock]

    def latest(self) -> FloatArray:
        """Yesterday's value, or where that is missing the last one of the week."""
        week = self.days[..., :WEEK_DAYS]
        newest = np.isfinite(week).argmax(axis=-1, keepdims=True)
        return self.hourly(np.take_along_axis(week, newest, axis=-1)[..., 0])

    def summaries(self) -> dict[str, FloatArray]:
        days = self.days
        evening = stats.mean(days[:, -3:, :, 0], axis=1)
        return {
            "latest": self.latest(),
            "last_evening": evening[self.hours.day_index],
            "week_ago": self.hourly(days[..., WEEK_DAYS - 1]),
            "week_mean": self.hourly(stats.mean(days[..., :WEEK_DAYS], axis=-1)),
            "fortnight_peak": self.hourly(stats.highest(days[..., : 2 * WEEK_DAYS], axis=-1)),
        }
