"""Read from the store the data that was available when a forecast was issued."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.config.overrides import OverrideMasks
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.calendar import DAY, HOUR
from geo_pipeline.core.events import PASSING_EVENTS
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.variables import Variable
from geo_pipeline.detect.flags import Status
from geo_pipeline.detect.lasting.faults import CorrectedReadings
from geo_pipeline.detect.lasting.tracking import HISTORY_DAYS
from geo_pipeline.engine.hourly_cache import hourly_values_of
from geo_pipeline.engine.site_starts import in_service
from geo_pipeline.engine.table_panels import blank_panel, read_panel
from geo_pipeline.engine.workspace import DayTable, Workspace, once_per_workspace
from geo_pipeline.forecast.as_of import PAST_DAYS, AsOfData
from geo_pipeline.forecast.weather_gaps import WeatherGaps
from geo_pipeline.stages.anomalies import anomalies, flag_day, recent_overrides, recent_readings
from geo_pipeline.stages.expected_output import assess_first_hours, expected_on
from geo_pipeline.stages.hourly_readings import overrides_of, readings_of
from geo_pipeline.stages.repaired_readings import repaired_of
from geo_pipeline.stages.tracked_faults import faults_known_on, load_faults
from geo_pipeline.store.recipe import Recipe

# A day of `tracked_faults` lists the faults that ended in this many days before it, and more.
FAULT_TABLE_DAYS = HISTORY_DAYS - 1


@dataclass(frozen=True)
class AsOfReader:
    """Reads the data of `days` and of the `PAST_DAYS` before them.

    The measurements end at the gate of `day`. For a forecast, `days` is just this day. For a fit,
    `days` are the training days and `day` is the refit day.

    A gate such as 12:00 splits the day before `day` in two. That day is called the split day.

    A rolling forecast gives its own time of issue as `at`, which then takes the place of the gate.
    """

    work: Workspace
    days: Sequence[date]
    day: date
    at: datetime | None = None

    @cached_property
    def inputs(self) -> list[Recipe[Any]]:
        """Return the recipes that the data depends on, except for the readings of the split day."""
        work, day = self.work, self._split_day
        inputs: list[Recipe[Any]] = [*self._weather_tables, *self._measured_tables]
        inputs += [*self._expected_tables, *self._fault_tables]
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
        last = min(work.now, self._moment) - HOUR
        content = (
            hourly_values.digests.get((day, "measured"))
            if work.is_over(day)
            else hourly_values.hours(day).filter(pl.col("time") <= last).write_csv()
        )
        return [content, in_service(work, day, "measured"), recent_overrides(work, day, "measured")]

    def read(self, target: Variable) -> AsOfData:
        """Return the weather forecasts and the measurements of one target."""
        valid, is_event, without_derating = self._measurements
        index = valid.variables.index(target)
        return AsOfData(
            self.work.network.settings.kind,
            self.work.calendar,
            len(self.days),
            self.gaps.usable,
            valid.only(target.__eq__),
            is_event[:, :, index] == 1,
            without_derating=without_derating[:, :, index],
        )

    @cached_property
    def gaps(self) -> WeatherGaps:
        """Return the repaired weather forecasts with their gaps."""
        is_missing = ~(self._weather("status").values < Status.missing)
        return WeatherGaps(self._weather("value"), is_missing, self.work.network.settings.kind)

    def weather_uncertainty(self) -> FloatArray:
        """Return `WeatherGaps.uncertainty` for all hours of the panels, as `[hour, site]`."""
        return self.gaps.uncertainty(self._weather("sigma").values)

    @cached_property
    def _span(self) -> list[date]:
        return self.work.calendar.days(self.days[0] - PAST_DAYS * DAY, self.days[-1])

    @property
    def _moment(self) -> datetime:
        return self.at or self.work.calendar.gate_of(self.day)

    @cached_property
    def _weather_tables(self) -> list[DayTable]:
        calendar = self.work.calendar
        days = [day for day in self._span if calendar.gate_of(day) <= self._moment]
        days = [day for day in days if day <= (calendar.end or day)]
        return repaired_of(self.work, days, "forecast")

    @cached_property
    def _whole_days(self) -> list[date]:
        today = self.work.calendar.day_of(self._moment)
        return [day for day in self._span if day < today]

    @cached_property
    def _measured_tables(self) -> list[DayTable]:
        return repaired_of(self.work, self._whole_days, "measured")

    @cached_property
    def _expected_tables(self) -> list[DayTable]:
        return [
            each for day in self._whole_days for each in expected_on(self.work, day, "measured")
        ]

    @cached_property
    def _fault_tables(self) -> list[DayTable]:
        """Return tables that together list the faults of all whole days, the newest table last."""
        days = self._whole_days[::-FAULT_TABLE_DAYS][::-1]
        return [each for day in days for each in faults_known_on(self.work, day, "measured")]

    @property
    def _hours_of_split_day(self) -> int:
        if self.at is None:
            return self.work.calendar.hours_by_gate % 24
        return self.at.astimezone(self.work.calendar.zone).hour

    @property
    def _split_day(self) -> date | None:
        """Return the day that contains the gate, or None if the gate is at midnight."""
        day = self.work.calendar.day_of(self._moment)
        return day if self._hours_of_split_day and day in self._span else None

    def _weather(self, view: str) -> Panel:
        variables = self.work.network.variables_of("forecast")
        panel = blank_panel(self.work, self._span, variables)
        known = read_panel(self.work, self._weather_tables, "forecast", view).values
        panel.values[: len(known)] = known
        return panel

    @cached_property
    def _measurements(self) -> tuple[Panel, FloatArray, FloatArray]:
        """Return the views "valid", "is_event" and "without_derating" of the targets."""
        work = self.work
        blank = blank_panel(work, self._span, work.network.targets)
        views = np.stack([blank.values] * 3)
        for values, tables, view in zip(
            views,
            (self._measured_tables, self._measured_tables, self._expected_tables),
            ("valid", "is_event", "without_derating"),
            strict=True,
        ):
            known = read_panel(work, tables, "measured", view)
            values[: len(known.hours)] = known.values[:, :, known.is_target]
        self._undo_faults(views[0])
        if day := self._split_day:
            first_hours = _first_hours(work, day, self._hours_of_split_day)
            views[:, blank.hours.day == np.datetime64(day)] = first_hours
        return blank.with_values(views[0]), views[1], views[2]

    def _undo_faults(self, valid: FloatArray) -> None:
        """Correct the readings that passed on their own day, but lie in a fault found since."""
        work, names = self.work, {target.name for target in self.work.network.targets}
        sites = work.network.sites.index_by_id
        faults = {
            (fault.site_id, fault.variable, fault.began_at, fault.moves_readings): fault
            for fault in load_faults(self._fault_tables)
            if fault.variable in names and fault.site_id in sites
        }
        if not faults:
            return
        passed = read_panel(work, self._measured_tables, "measured", "passed")
        passed = passed.only(lambda variable: variable.is_target)
        overrides = OverrideMasks.of(overrides_of(work, self._whole_days, "measured"), passed)
        found = CorrectedReadings.of(passed, list(faults.values()), keep=overrides.is_good)
        # The hours of a lump are estimates.
        is_lump = np.array([fault.kind == "lump" for fault in found.faults])[found.fault_index]
        cells = found.has_fault & np.isfinite(passed.values)
        valid[: len(cells)][cells] = found.readings.without(is_lump).values[cells]


@once_per_workspace
def _first_hours(work: Workspace, day: date, hours: int) -> FloatArray:
    """Return the three views of a day's first clock hours, as `[view, hour, site, target]`.

    The values are checked again, because the day's stored flags also depend on its later hours.
    """
    readings = read_panel(work, recent_readings(work, day, "measured"), "measured", "as_written")
    is_later = readings.last_day & (readings.hours.clock >= hours)
    readings = readings.without(is_later[:, None, None])
    flags = flag_day(work, day, "measured", readings, hours=hours)
    valid = readings.during(readings.last_day).without(flags.status >= Status.faulty)
    views = np.full((3, *valid.values.shape), np.nan)
    views[0] = np.where(np.isnan(flags.corrected), valid.values, flags.corrected)
    views[1] = np.isin(flags.event, PASSING_EVENTS)
    if work.network.plants:
        rows = assess_first_hours(work, day, hours).filter(event="derating")
        views[2][valid.locate(rows)] = rows["expected"].to_numpy()
    return views[..., valid.is_target]


def gate_splits_a_day(network: Network) -> bool:
    """Return whether the gate lies within a day, whose hours up to the gate are checked again."""
    return 0 < network.calendar.hours_by_gate < 24
