"""Read from the store the data that was available at a gate."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.calendar import DAY, HOUR
from geo_pipeline.core.events import PASSING_EVENTS
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.variables import Variable
from geo_pipeline.detect.flags import Status
from geo_pipeline.engine.hourly_cache import hourly_values_of
from geo_pipeline.engine.table_panels import blank_panel, read_panel
from geo_pipeline.engine.workspace import DayTable, Workspace, once_per_workspace
from geo_pipeline.forecast.as_of import PAST_DAYS, AsOfData
from geo_pipeline.forecast.weather_gaps import WeatherGaps
from geo_pipeline.stages.anomalies import anomalies, flag_day, recent_overrides, recent_readings
from geo_pipeline.stages.expected_output import expected_on
from geo_pipeline.stages.hourly_readings import in_service, readings_of
from geo_pipeline.stages.repaired_readings import repaired_of
from geo_pipeline.stages.tracked_faults import faults_known_on
from geo_pipeline.store.recipe import Recipe


@dataclass(frozen=True)
class AsOfReader:
    """Reads the data of `days` and of the `PAST_DAYS` before them, for a block of sites or for all.

    The measurements end at the gate of `day`. For a forecast, `days` is just this day. For a fit,
    `days` are the training days and `day` is the refit day.

    A gate such as 12:00 splits the day before `day` in two. That day is called the split day.
    """

    work: Workspace
    days: Sequence[date]
    day: date
    block: slice | None = None

    @cached_property
    def inputs(self) -> list[Recipe[Any]]:
        """Return the recipes that the data depends on, except for the readings of the split day."""
        work, day = self.work, self._split_day
        inputs: list[Recipe[Any]] = [*self._weather_tables, *self._measured_tables]
        if day is None:
            return inputs
        of_split_day = anomalies(work, day, "measured").inputs
        inputs += [each for each in of_split_day if getattr(each, "day", None) != day]
        if work.network.plants and "forecast" in work.network.passes:
            inputs += readings_of(work, [day], "forecast")
        inputs += faults_known_on(work, day - DAY, "measured")
        return inputs + expected_on(work, day - DAY, "measured")

    @property
    def settings(self) -> object:
        """Return what the data depends on in the split day, for a fingerprint.

        While that day lasts, only its hours before the gate count. Later readings thus do not make
        a forecast stale.
        """
        work, day = self.work, self._split_day
        if day is None:
            return None
        hourly_values = hourly_values_of(work)
        last = min(work.now, work.calendar.gate_of(self.day)) - HOUR
        content = (
            hourly_values.digests.get((day, "measured"))
            if work.is_over(day)
            else hourly_values.hours(day).filter(pl.col("time") <= last).write_csv()
        )
        return [content, in_service(work, day, "measured"), recent_overrides(work, day, "measured")]

    def read(self, target: Variable) -> AsOfData:
        """Return the weather forecasts and the measurements of one target."""
        valid, is_event = self._measurements
        return AsOfData(
            self.work.network.settings.kind,
            self.work.calendar,
            len(self.days),
            self.gaps.usable,
            valid.only(target.__eq__),
            is_event[:, :, valid.variables.index(target)],
        )

    @cached_property
    def gaps(self) -> WeatherGaps:
        """Return the repaired weather forecasts with their gaps."""
        is_missing = ~(self._weather("status").values < Status.missing)
        return WeatherGaps(self._weather("value"), is_missing, self.work.network.settings.kind)

    def weather_uncertainty(self) -> FloatArray:
        """Return `WeatherGaps.uncertainty` for the last of the days, as `[hour, site]`."""
        return self.gaps.uncertainty(self._weather("sigma").values)[self.gaps.repaired.last_day]

    @cached_property
    def _span(self) -> list[date]:
        return self.work.calendar.days(self.days[0] - PAST_DAYS * DAY, self.days[-1])

    @cached_property
    def _weather_tables(self) -> list[DayTable]:
        return repaired_of(self.work, self._span, "forecast")

    @cached_property
    def _measured_tables(self) -> list[DayTable]:
        last = self.work.calendar.last_whole_day(self.day)
        return repaired_of(self.work, [day for day in self._span if day <= last], "measured")

    @property
    def _split_day(self) -> date | None:
        """Return the day that contains the gate, or None if the gate is at midnight."""
        day = self.day - DAY
        return day if gate_splits_a_day(self.work.network) and day in self._span else None

    def _weather(self, view: str) -> Panel:
        if not self._weather_tables:
            return blank_panel(self.work, self._span, (), self.block)
        return read_panel(self.work, self._weather_tables, "forecast", view, self.block)

    @cached_property
    def _measurements(self) -> tuple[Panel, BoolArray]:
        """Return the targets' valid measurements, without estimates, and a mask of their events."""
        valid = blank_panel(self.work, self._span, self.work.network.targets, self.block)
        is_event = np.zeros(valid.values.shape, bool)
        values, events = (
            read_panel(self.work, self._measured_tables, "measured", view, self.block)
            .only(lambda v: v.is_target)
            .values
            for view in ("valid", "is_event")
        )
        valid.values[: len(values)], is_event[: len(values)] = values, events == 1
        if self._split_day:
            hours = valid.hours.day == np.datetime64(self._split_day)
            before_gate = _until_the_gate(self.work, self._split_day)
            block = self.block or slice(None)
            valid.values[hours], is_event[hours] = (each[:, block] for each in before_gate)
        return valid, is_event


@once_per_workspace
def _until_the_gate(work: Workspace, day: date) -> tuple[FloatArray, BoolArray]:
    """Return the targets' valid values before the gate, and their events: `[hour, site, target]`.

    The values are checked again, because the day's stored flags also depend on its later hours.
    """
    readings = read_panel(work, recent_readings(work, day, "measured"), "measured", "as_written")
    is_later = readings.last_day & (readings.hours.clock >= work.calendar.hours_by_gate)
    readings = readings.without(is_later[:, None, None])
    flags = flag_day(work, day, "measured", readings, until_gate=True)
    valid = readings.during(readings.last_day).without(flags.status >= Status.faulty)
    valid = valid.with_values(np.where(np.isnan(flags.corrected), valid.values, flags.corrected))
    is_event = np.isin(flags.event, PASSING_EVENTS)
    return valid.values[:, :, valid.is_target], is_event[:, :, valid.is_target]


def gate_splits_a_day(network: Network) -> bool:
    """Return whether the gate lies within a day, whose hours up to the gate are checked again."""
    return 0 < network.calendar.hours_by_gate < 24
