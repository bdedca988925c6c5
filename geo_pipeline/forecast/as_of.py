"""All that is known of some days at their gates: forecast weather, and earlier measurements.

Arrays here and in `features` are tables of `[day, hour on the clock, site]`, or broadcast to that.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from geo_pipeline.config.settings import NetworkKind
from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.calendar import Calendar, Hours
from geo_pipeline.core.panel import Panel, by_day_and_hour
from geo_pipeline.core.sites import Sites
from geo_pipeline.core.sun import is_dark
from geo_pipeline.core.variables import Variable
from geo_pipeline.models import stats

PAST_DAYS = 28
CLOCK = np.arange(24)[:, None]
History = Literal["whole", "late_measurements", "new_site"]


@dataclass(frozen=True)
class AsOfData:
    """The last `count` days of the panels are to be forecast; up to `PAST_DAYS` come before them.

    `target` has one variable, and `is_event` marks its true but unusual values. Whatever it
    holds, a day is shown nothing from its gate on. With another `history`, it is shown less still:
    nothing of the last 24 hours, or nothing of the site itself.
    """

    kind: NetworkKind
    calendar: Calendar
    count: int
    weather: Panel
    target: Panel
    is_event: BoolArray
    history: History = "whole"

    @property
    def sites(self) -> Sites:
        return self.target.sites

    @property
    def variable(self) -> Variable:
        return self.target.variables[0]

    @property
    def is_plant(self) -> bool:
        """The target is what a solar or wind plant generates."""
        return self.kind in ("solar", "wind") and self.variable.quantity in ("power", "energy")

    @cached_property
    def is_forecast(self) -> BoolArray:
        """Along the panels' hours."""
        days = self.target.hours.day_index
        return days > days[-1] - self.count

    @cached_property
    def hours(self) -> Hours:
        return self.target.hours[self.is_forecast]

    def without_weather(self) -> Self:
        return replace(self, weather=self.weather.only(lambda _: False))

    def table(self, values: FloatArray) -> FloatArray:
        """From the panels' hours to `PAST_DAYS + count` days, of which the first may be blank."""
        days = by_day_and_hour(self.target.hours, values)
        blank = np.full((PAST_DAYS + self.count - len(days), *days.shape[1:]), np.nan)
        return np.concatenate([blank, days])

    def hourly(self, table: FloatArray) -> FloatArray:
        """From a table of the days to forecast, to `[hour, site]`."""
        whole = np.broadcast_to(table, (self.count, 24, len(self.sites)))
        return whole[self.hours.day_index, self.hours.clock]

    def forecast_of(self, quantity: str) -> FloatArray | None:
        """A table of the weather's mean forecast of a quantity, in its first unit."""
        found = [
            variable.in_first_unit(self.weather.values[:, :, index])
            for index, variable in enumerate(self.weather.variables)
            if variable.quantity == quantity
        ]
        return self.table(stats.mean(np.stack(found))) if found else None

    @cached_property
    def measured(self) -> FloatArray:
        """`[day, clock, site, lag]`: the target on the days before, of which lag 0 is the last."""
        past = self._up_to_the_gate(self.target.values[:, :, 0])
        return np.full_like(past, np.nan) if self.history == "new_site" else past

    @cached_property
    def regular(self) -> FloatArray:
        """As `measured`, without events."""
        is_event = lags(self.table(self.is_event.astype(float))) == 1
        return np.where(is_event, np.nan, self.measured)

    @cached_property
    def size(self) -> FloatArray:
        """Capacity; without one the recent peak, or failing that the peak of the median site."""
        capacity = self.sites.numbers("capacity")
        if not self.variable.is_additive:
            capacity = np.full_like(capacity, np.nan)
        values = self._up_to_the_gate(np.abs(self.target.values[:, :, 0]))
        peak = stats.highest(values, (1, 3))[:, None]
        peak = np.where(peak > 0, peak, np.nan)
        typical = stats.median(peak, 2)[:, :, None]
        return coalesce(capacity, typical if self.history == "new_site" else peak, typical)

    @cached_property
    def floor(self) -> FloatArray:
        """For each site. Net load may be negative where it has been so; generation is not."""
        if not self.variable.is_additive:
            return np.full(len(self.sites), self.variable.natural[0])
        was_negative = np.any(self.measured < 0, axis=(0, 1, 3))
        is_new = np.all(np.isnan(self.measured), axis=(0, 1, 3))
        may_be = (was_negative | (is_new & was_negative.any())) & (not self.is_plant)
        return np.where(may_be, -np.inf, 0)

    @cached_property
    def is_idle(self) -> BoolArray:
        """`[hour, site]`: a solar plant's nights.

        Without coordinates, they are the hours in which no plant has lately had any output.
        """
        if not (self.is_plant and self.kind == "solar"):
            return np.zeros((len(self.hours), len(self.sites)), bool)
        if self.sites.located.any():
            return is_dark(self.hours, self.sites.with_coordinates_filled)
        values = self._up_to_the_gate(self.target.values[:, :, 0])
        return self.hourly(stats.highest(values, (2, 3))[:, :, None]) <= 0

    def _up_to_the_gate(self, values: FloatArray) -> FloatArray:
        past, unknown = lags(self.table(values)).copy(), 0
        if self.history == "late_measurements":
            past[..., 0], unknown = np.nan, 1
        past[:, self.calendar.hours_by_gate :, :, unknown] = np.nan
        return past


def lags(table: FloatArray) -> FloatArray:
    """From all days to those to forecast, with a last axis of the days before, latest first."""
    return sliding_window_view(table[:-1], PAST_DAYS, axis=0)[..., ::-1]


def ahead(table: FloatArray) -> FloatArray:
    """From all days to those to forecast."""
    return table[PAST_DAYS:]


def newest(values: FloatArray) -> FloatArray:
    """The first known value along the last axis."""
    place = np.isfinite(values).argmax(axis=-1, keepdims=True)
    return np.take_along_axis(values, place, axis=-1)[..., 0]


def coalesce(*choices: FloatArray | float) -> FloatArray:
    value, *others = np.broadcast_arrays(*choices)
    for other in others:
        value = np.where(np.isnan(value), other, value)
    return value


def daily(statistic: Callable[[FloatArray, int], FloatArray], table: FloatArray) -> FloatArray:
    """A statistic over each day's hours, which keeps their axis."""
    return statistic(table, 1)[:, None]
