"""The hours that hourly scoring skips, because a growing file does not have all their samples."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Self

import numpy as np
from polars import col

from geo_pipeline.core.arrays import BoolArray
from geo_pipeline.core.calendar import DAY
from geo_pipeline.core.panel import Panel
from geo_pipeline.engine.hourly_cache import open_hourly_cache
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.stages.hourly_readings import hourly_readings


@dataclass(frozen=True)
class IncompleteHours:
    """What is still missing from one day's files."""

    day: date
    unended: list[tuple[str, datetime, str]]
    """The site, time and variable of each sample in a last line that has no line ending yet."""
    is_newest: bool
    """Whether the next day has no readings yet."""

    @classmethod
    def on(cls, work: Workspace, day: date) -> Self:
        """Return what the files say about this day at the moment."""
        full = work.whole or work.full or work
        cache = open_hourly_cache(full)
        begin, end = work.calendar.midnight(day), work.calendar.midnight(day + DAY)
        lines = cache.unended.load().filter(col("time").is_between(begin, end, closed="left"))
        named = [(full.network.sites.ids[site], time, name) for site, time, name in lines.rows()]
        in_epoch = [line for line in named if line[0] in work.network.sites.index_by_id]
        return cls(day, in_epoch, (day + DAY, "measured") not in cache.digests)

    def cells(self, work: Workspace, panel: Panel) -> BoolArray:
        """Return a mask of the incomplete hours, for a panel of one variable.

        An hour is incomplete if it has a sample in an unfinished line. A site's newest hour is also
        incomplete if it has too few samples.
        """
        cells, name = np.zeros(panel.values.shape, bool), panel.variables[0].name
        for site, time, variable in self.unended:
            hour = (panel.hours.time <= np.datetime64(time.replace(tzinfo=None))).sum() - 1
            cells[hour, panel.sites.index_by_id[site]] |= variable == name
        # An amount needs no such check, because it has no value until its hour is complete.
        if self.is_newest and not panel.variables[0].is_amount:
            rows = hourly_readings(work, self.day, "measured").load()
            last = rows.filter(col("samples") > 0, variable=name).unique("site_id", keep="last")
            cells[panel.locate(last.filter(col("samples") < col("samples_due")))] = True
        return cells
