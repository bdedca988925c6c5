"""The data available at the gate of each day: weather forecasts and earlier measurements.

Here and in `features`, a "table" is an array of `[day, hour on the clock, site]`, or an array that
broadcasts to this shape.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from geo_pipeline.config.settings import NetworkKind
from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.calendar import Calendar, Hours
from geo_pipeline.core.panel import Panel, by_day_and_hour
from geo_pipeline.core.sites import Sites
from geo_pipeline.core.sun import is_dark
from geo_pipeline.core.variables import Variable
from geo_pipeline.models import stats

# The features of a day use the measurements of this many earlier days.
PAST_DAYS = 28
# The hours on the clock, in a shape that broadcasts to a table.
CLOCK = np.arange(24)[:, None]
# Which of a site's own measurements are available.
History = Literal["whole", "late_measurements", "new_site"]


@dataclass(frozen=True)
class AsOfData:
    """The weather forecasts and the measurements of one target, for some days to forecast.

    The last `day_count` days of the panels are the days to forecast. Up to `PAST_DAYS` days come
    before them. `target` has one variable, and `is_event[hour, site]` marks its true but unusual
    values.

    `target` may hold measurements from after a day's gate, because training needs them. Features
    must therefore use `measured`, which hides those measurements from each day. The `history`
    "late_measurements" also hides the last 24 hours before the gate, and "new_site" hides all of
    the site's own measurements. `hidden_days` hides more days, for a forecast that is issued that
    many days earlier. It is one number, or a number for each day to forecast.

    `without_derating[hour, site]` is the expected output of a plant in the hours of a derating, and
    NaN in other hours.
    """

    kind: NetworkKind
    calendar: Calendar
    day_count: int
    weather: Panel
    target: Panel
    is_event: BoolArray
    history: History = "whole"
    hidden_days: IntArray | int = 0
    without_derating: FloatArray | None = None

    @property
    def sites(self) -> Sites:
        return self.target.sites

    @property
    def variable(self) -> Variable:
        return self.target.variables[0]

    @property
    def is_plant(self) -> bool:
        """Return whether the target is the output of a solar or wind plant."""
        return self.kind in ("solar", "wind") and self.variable.quantity in ("power", "energy")

    @cached_property
    def is_forecast(self) -> BoolArray:
        """Return, for each hour of the panels, whether it belongs to a day to forecast."""
        days = self.target.hours.day_index
        return days > days[-1] - self.day_count

    @cached_property
    def hours(self) -> Hours:
        """Return the hours of the days to forecast."""
        return self.target.hours[self.is_forecast]

    def without_weather(self) -> Self:
        return replace(self, weather=self.weather.only(lambda _: False))

    def split(self, days: int) -> Iterator[Self]:
        """Yield the data of up to this many consecutive days to forecast at a time."""
        day = self.target.hours.day_index
        day = day - (day[-1] + 1 - self.day_count)
        hidden, derated = np.broadcast_to(self.hidden_days, self.day_count), self.without_derating
        for first in range(0, self.day_count, days):
            is_read = (day >= first - PAST_DAYS) & (day < first + days)
            yield replace(
                self,
                day_count=min(days, self.day_count - first),
                weather=self.weather.during(is_read),
                target=self.target.during(is_read),
                is_event=self.is_event[is_read],
                hidden_days=hidden[first : first + days],
                without_derating=None if derated is None else derated[is_read],
            )

    def table(self, values: FloatArray) -> FloatArray:
        """Return `values[hour, site]` as a table of `PAST_DAYS + day_count` days.

        Days before the start of the panels are NaN.
        """
        days = by_day_and_hour(self.target.hours, values)
        blank = np.full((PAST_DAYS + self.day_count - len(days), *days.shape[1:]), np.nan)
        return np.concatenate([blank, days])

    def hourly(self, table: FloatArray) -> FloatArray:
        """Return a table of the days to forecast as `[hour, site]`."""
        whole = np.broadcast_to(table, (self.day_count, 24, len(self.sites)))
        return whole[self.hours.day_index, self.hours.clock]

    def forecast_of(self, quantity: str) -> FloatArray | None:
        """Return the mean weather forecast of a quantity as a table, or None if there is none.

        The values are in the quantity's first unit.
        """
        found = [
            variable.in_first_unit(self.weather.values[:, :, index])
            for index, variable in enumerate(self.weather.variables)
            if variable.quantity == quantity
        ]
        return self.table(stats.mean(np.stack(found))) if found else None

    @cached_property
    def measured(self) -> FloatArray:
        """Return the target on the days before each day to forecast, as `[day, clock, site, lag]`.

        Lag 0 is the day before. Hours from the gate on are NaN.
        """
        past = self._up_to_the_gate(self.target.values[:, :, 0])
        return np.full_like(past, np.nan) if self.history == "new_site" else past

    @cached_property
    def without_events(self) -> FloatArray:
        """Return `measured` with NaN in the hours of events."""
        is_event = lags(self.table(self.is_event.astype(float))) == 1
        return np.where(is_event, np.nan, self.measured)

    @property
    def training_target(self) -> FloatArray:
        """Return the target as `[hour, site]`, with NaN in the hours of events and deratings."""
        is_derated = self.without_derating is not None and np.isfinite(self.without_derating)
        return np.where(self.is_event | is_derated, np.nan, self.target.values[:, :, 0])

    @cached_property
    def site_size(self) -> FloatArray:
        """Return each site's size as a table, in the target's unit.

        The size is the capacity. A site without a capacity takes its recent peak, or else the peak
        of the median site.
        """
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
        """Return the lowest allowed forecast for each site.

        Generation is never negative. A net load may be negative if it was negative recently.
        """
        if not self.variable.is_additive:
            return np.full(len(self.sites), self.variable.natural[0])
        was_negative = np.any(self.measured < 0, axis=(0, 1, 3))
        is_new = np.all(np.isnan(self.measured), axis=(0, 1, 3))
        may_be_negative = (was_negative | (is_new & was_negative.any())) & (not self.is_plant)
        return np.where(may_be_negative, -np.inf, 0)

    @cached_property
    def is_idle(self) -> BoolArray:
        """Return `[hour, site]`, true during a solar plant's nights.

        Without coordinates, the night is the hours in which no plant has had output recently.
        """
        if not (self.is_plant and self.kind == "solar"):
            return np.zeros((len(self.hours), len(self.sites)), bool)
        if self.sites.located.any():
            return is_dark(self.hours, self.sites.with_coordinates_filled)
        values = self._up_to_the_gate(self.target.values[:, :, 0])
        return self.hourly(stats.highest(values, (2, 3))[:, :, None]) <= 0

    def _up_to_the_gate(self, values: FloatArray) -> FloatArray:
        past, gate_lag = lags(self.table(values)).copy(), 0
        if self.history == "late_measurements":
            past[..., 0], gate_lag = np.nan, 1
        past[:, self.calendar.hours_by_gate :, :, gate_lag] = np.nan
        if np.any(self.hidden_days):
            is_hidden = np.arange(PAST_DAYS) < np.reshape(self.hidden_days, (-1, 1, 1, 1))
            past[np.broadcast_to(is_hidden, past.shape)] = np.nan
        return past


def lags(table: FloatArray) -> FloatArray:
    """Return the past of each day to forecast, as `[day, clock, site, lag]`.

    The table covers all days. Lag 0 is the day before.
    """
    return sliding_window_view(table[:-1], PAST_DAYS, axis=0)[..., ::-1]


def ahead(table: FloatArray) -> FloatArray:
    """Return the days to forecast from a table of all days."""
    return table[PAST_DAYS:]


def newest(values: FloatArray) -> FloatArray:
    """Return the first finite value along the last axis. For lags, this is the newest value."""
    place = np.isfinite(values).argmax(axis=-1, keepdims=True)
    return np.take_along_axis(values, place, axis=-1)[..., 0]


def latest_first(past: FloatArray, days: int) -> FloatArray:
    """Return the hours of the last `days` lags along one axis: `[day, 1, site, hour]`."""
    return past[:, ::-1, :, :days].transpose(0, 2, 3, 1).reshape(len(past), 1, past.shape[2], -1)


def coalesce(*choices: FloatArray | float) -> FloatArray:
    """Return, for each cell, the first of the choices that is not NaN."""
    value, *others = np.broadcast_arrays(*choices)
    for other in others:
        value = np.where(np.isnan(value), other, value)
    return value


def daily(statistic: Callable[[FloatArray, int], FloatArray], table: FloatArray) -> FloatArray:
    """Return a statistic of each day's hours, as `[day, 1, site]`."""
    return statistic(table, 1)[:, None]
