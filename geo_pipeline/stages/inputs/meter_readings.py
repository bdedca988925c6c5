"""Meters' readings with their temperature: as cleaned, or as they stand in the files."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from geo_pipeline.config.overrides import Override, OverrideMasks
from geo_pipeline.consumption.meter_blocks import MeterBlocks
from geo_pipeline.consumption.meter_history import SUNDAY, MeterHistory
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.panel import Panel, by_day_and_hour
from geo_pipeline.core.variables import Pass, Variable
from geo_pipeline.detect import rules
from geo_pipeline.engine.blocks import SiteBlock
from geo_pipeline.engine.table_panels import read_panel
from geo_pipeline.engine.workspace import DayTable, Workspace
from geo_pipeline.stages.hourly_readings import readings_of
from geo_pipeline.stages.inputs.cleaning_models import overrides_of
from geo_pipeline.stages.repaired_readings import repaired_of


def weekday_of(work: Workspace, day: date) -> int:
    return SUNDAY if work.calendar.is_holiday(day) else day.weekday()


@dataclass(frozen=True)
class MeterReadings:
    """One target on consecutive days.

    Estimates never stand in for its readings. With `is_live`, only the rules have judged them.
    """

    work: Workspace
    target: Variable
    days: Sequence[date]
    is_live: bool = False

    @cached_property
    def _thermometers(self) -> list[Variable]:
        """The first measured temperature, and then the first forecast one."""
        variables = reversed(self.work.network.variables)
        found = {v.pass_: v for v in variables if v.quantity == "temperature" and not v.is_target}
        return [found[pass_] for pass_ in self.work.network.passes if pass_ in found]

    @cached_property
    def _tables(self) -> dict[Pass, list[DayTable]]:
        of = readings_of if self.is_live else repaired_of
        passes = dict.fromkeys(variable.pass_ for variable in (self.target, *self._thermometers))
        return {pass_: of(self.work, self.days, pass_) for pass_ in passes}

    @property
    def tables(self) -> list[DayTable]:
        return [table for tables in self._tables.values() for table in tables]

    @property
    def overrides(self) -> list[Override]:
        """Those that the tables do not reflect."""
        passes = self._tables if self.is_live else []
        return [each for pass_ in passes for each in overrides_of(self.work, self.days, pass_)]

    def hourly(self, block: slice | None = None) -> tuple[Panel, FloatArray]:
        """The target, and degrees Celsius as `[hour, meter]`."""
        use = self._read(self.target, block)
        heat = np.full(use.values.shape[:2], np.nan)
        for variable in self._thermometers:
            degrees = variable.in_first_unit(self._read(variable, block).values[:, :, 0])
            heat = np.where(np.isnan(heat), degrees, heat)
        return use, heat

    def fleet(self, block: SiteBlock) -> MeterBlocks:
        weekday = np.array([weekday_of(self.work, day) for day in self.days])

        def read(part: slice) -> MeterHistory:
            use, heat = self.hourly(slice(block.first + part.start, block.first + part.stop))
            return MeterHistory(
                by_day_and_hour(use.hours, use.values[:, :, 0]),
                by_day_and_hour(use.hours, heat),
                weekday,
            )

        return MeterBlocks(block.end - block.first, len(self.days), read)

    def _read(self, variable: Variable, block: slice | None) -> Panel:
        view = "ordinary" if variable.is_target and not self.is_live else "value"
        panel = read_panel(self.work, self._tables[variable.pass_], variable.pass_, view, block)
        panel = panel.only(lambda each: each == variable)
        if not self.is_live:
            return panel
        return rules.plausible(panel, weather=False, marks=OverrideMasks.of(self.overrides, panel))
