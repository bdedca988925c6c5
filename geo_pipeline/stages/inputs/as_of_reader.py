"""What the store held of some days at their gates."""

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
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.variables import Variable
from geo_pipeline.detect.flags import Status
from geo_pipeline.engine.hourly_cache import hourly_values_of
from geo_pipeline.engine.table_panels import blank_panel, read_panel
from geo_pipeline.engine.workspace import DayTable, Workspace, once_per_workspace
from geo_pipeline.forecast.as_of import PAST_DAYS, AsOfData
from geo_pipeline.forecast.weather_gaps import WeatherGaps
from geo_pipeline.stages.anomalies import anomalies, flag_day, recent_overrides, recent_readings
from geo_pipeline.stages.hourly_readings import in_service
from geo_pipeline.stages.repaired_readings import repaired_of
from geo_pipeline.store.recipe import Recipe


@dataclass(frozen=True)
class AsOfReader:
    """For `days`, and the weeks before them. Measurements are those known at the gate of `day`."""

    work: Workspace
    days: Sequence[date]
    day: date
    block: slice | None = None

    @cached_property
    def inputs(self) -> list[Recipe[Any]]:
        morning = anomalies(self.work, self._morning, "measured").inputs if self._morning else []
        whole = (each for each in morning if getattr(each, "day", None) != self._morning)
        return [*self._forecast, *self._measured, *whole]

    @property
    def settings(self) -> object:
        """What counts of the day that the gate cuts in two. Its later hours outdate nothing."""
        work, day = self.work, self._morning
        if day is None:
            return None
        files, last = hourly_values_of(work), min(work.now, work.calendar.gate_of(self.day)) - HOUR
        content = (
            files.digests.get((day, "measured"))
            if work.is_over(day)
            else files.hours(day).filter(pl.col("time") <= last).write_csv()
        )
        return [content, in_service(work, day, "measured"), recent_overrides(work, day, "measured")]

    def known(self, target: Variable) -> AsOfData:
        sound, is_event = self._measurements
        return AsOfData(
            self.work.network.settings.kind,
            self.work.calendar,
            len(self.days),
            self.gaps.usable,
            sound.only(target.__eq__),
            is_event[:, :, sound.variables.index(target)],
        )

    @cached_property
    def gaps(self) -> WeatherGaps:
        is_missing = ~(self._weather("status").values < Status.missing)
        return WeatherGaps(self._weather("value"), is_missing, self.work.network.settings.kind)

    def doubt(self) -> FloatArray:
        """About the last day's weather forecast."""
        return self.gaps.doubt(self._weather("sigma").values)[self.gaps.mended.last_day]

    @cached_property
    def _span(self) -> list[date]:
        return self.work.calendar.days(self.days[0] - PAST_DAYS * DAY, self.days[-1])

    @cached_property
    def _forecast(self) -> list[DayTable]:
        return repaired_of(self.work, self._span, "forecast")

    @cached_property
    def _measured(self) -> list[DayTable]:
        last = self.work.calendar.last_whole_day(self.day)
        return repaired_of(self.work, [day for day in self._span if day <= last], "measured")

    @property
    def _morning(self) -> date | None:
        """The day that the gate cuts in two."""
        day = self.day - DAY
        return day if gate_splits_a_day(self.work.network) and day in self._span else None

    def _weather(self, view: str) -> Panel:
        if not self._forecast:
            return blank_panel(self.work, self._span, (), self.block)
        return read_panel(self.work, self._forecast, "forecast", view, self.block)

    @cached_property
    def _measurements(self) -> tuple[Panel, BoolArray]:
        """The targets' sound values, never an estimate; and where they are events."""
        sound = blank_panel(self.work, self._span, self.work.network.targets, self.block)
        is_event = np.zeros(sound.values.shape, bool)
        values, events = (
            read_panel(self.work, self._measured, "measured", view, self.block)
            .only(lambda v: v.is_target)
            .values
            for view in ("valid", "is_event")
        )
        sound.values[: len(values)], is_event[: len(values)] = values, events == 1
        if self._morning:
            hours = sound.hours.day == np.datetime64(self._morning)
            morning, block = _until_the_gate(self.work, self._morning), self.block or slice(None)
            sound.values[hours], is_event[hours] = (each[:, block] for each in morning)
        return sound, is_event


@once_per_workspace
def _until_the_gate(work: Workspace, day: date) -> tuple[FloatArray, BoolArray]:
    """Judged afresh, since the day's own verdicts draw on its later hours."""
    readings = read_panel(work, recent_readings(work, day, "measured"), "measured")
    is_later = readings.last_day & (readings.hours.clock >= work.calendar.hours_by_gate)
    readings = readings.without(is_later[:, None, None])
    verdicts = flag_day(work, day, "measured", readings)
    sound = readings.during(readings.last_day).without(verdicts.status >= Status.faulty)
    is_event = verdicts.event.astype(bool)
    return sound.values[:, :, sound.is_target], is_event[:, :, sound.is_target]


def gate_splits_a_day(network: Network) -> bool:
    """Return whether the gate lies within a day, whose hours up to the gate are checked again."""
    return 0 < network.calendar.hours_by_gate < 24
