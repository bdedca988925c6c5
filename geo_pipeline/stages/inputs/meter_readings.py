"""Read the readings of meters, with their temperature, for the consumption methods."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from geo_pipeline.config.overrides import Override, OverrideMasks
from geo_pipeline.consumption.meter_blocks import MeterBlocks
from geo_pipeline.consumption.meter_history import MeterHistory
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.calendar import WEEKEND_NUMBERS
from geo_pipeline.core.panel import Panel, by_day_and_hour
from geo_pipeline.core.variables import Pass, Variable
from geo_pipeline.detect import rules
from geo_pipeline.engine.table_panels import read_panel
from geo_pipeline.engine.workspace import DayTable, Workspace
from geo_pipeline.stages.hourly_readings import overrides_of, readings_of
from geo_pipeline.stages.repaired_readings import repaired_of


def weekday_number(work: Workspace, day: date) -> int:
    """Return the day's number. A holiday counts as the last day of the weekend."""
    return WEEKEND_NUMBERS[-1] if work.calendar.is_holiday(day) else work.calendar.day_number(day)


@dataclass(frozen=True)
class MeterReadings:
    """The measured values of one target on consecutive days. It contains no estimates.

    The values come from `repaired_readings`. With `is_provisional` they come from
    `hourly_readings`, and only the rules and the overrides have checked them.
    """

    work: Workspace
    target: Variable
    days: Sequence[date]
    is_provisional: bool = False

    @cached_property
    def _temperature_variables(self) -> list[Variable]:
        """Return the first measured and the first forecast temperature, if they exist."""
        variables = reversed(self.work.network.variables)
        found = {v.pass_: v for v in variables if v.quantity == "temperature" and not v.is_target}
        return [found[pass_] for pass_ in self.work.network.passes if pass_ in found]

    @cached_property
    def _tables(self) -> dict[Pass, list[DayTable]]:
        tables_of = readings_of if self.is_provisional else repaired_of
        passes = dict.fromkeys(
            variable.pass_ for variable in (self.target, *self._temperature_variables)
        )
        return {pass_: tables_of(self.work, self.days, pass_) for pass_ in passes}

    @property
    def tables(self) -> list[DayTable]:
        """Return the recipes of all files that are read."""
        return [table for tables in self._tables.values() for table in tables]

    @property
    def overrides(self) -> list[Override]:
        """Return the overrides that are not already applied in `tables`."""
        passes = self._tables if self.is_provisional else []
        return [each for pass_ in passes for each in overrides_of(self.work, self.days, pass_)]

    def hourly(self) -> tuple[Panel, FloatArray]:
        """Return the target's panel, and the temperature in degrees Celsius as `[hour, meter]`."""
        panel = self._read(self.target)
        temperature = np.full(panel.values.shape[:2], np.nan)
        for variable in self._temperature_variables:
            celsius = variable.in_first_unit(self._read(variable).values[:, :, 0])
            temperature = np.where(np.isnan(temperature), celsius, temperature)
        return panel, temperature

    def history(self, past_patterns: FloatArray | None = None) -> MeterBlocks:
        """Return the readings in the form that the consumption methods take."""
        panel, temperature = self.hourly()
        return MeterBlocks.in_memory(
            MeterHistory(
                by_day_and_hour(panel.hours, panel.values[:, :, 0]),
                by_day_and_hour(panel.hours, temperature),
                np.array([weekday_number(self.work, day) for day in self.days]),
                past_patterns,
            )
        )

    def _read(self, variable: Variable) -> Panel:
        view = "ordinary" if variable.is_target and not self.is_provisional else "value"
        panel = read_panel(self.work, self._tables[variable.pass_], variable.pass_, view)
        panel = panel.only(lambda each: each == variable)
        if not self.is_provisional:
            return panel
        return rules.plausible(
            panel, weather=False, overrides=OverrideMasks.of(self.overrides, panel)
        )
