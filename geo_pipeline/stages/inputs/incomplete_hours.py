"""The hours of a growing file that are not yet whole."""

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
    """`unended` has the site, moment and variable of each sample in a line without its end.

    `is_newest` if no later day has readings.
    """

    day: date
    unended: list[tuple[str, datetime, str]]
    is_newest: bool

    @classmethod
    def on(cls, work: Workspace, day: date) -> Self:
        whole = work.full or work
        files, begin, end = open_hourly_cache(whole), *map(work.calendar.midnight, (day, day + DAY))
        lines = files.unended.load().filter(col("time").is_between(begin, end, closed="left"))
        named = [
            (whole.network.sites.ids[site], moment, name) for site, moment, name in lines.rows()
        ]
        known = [line for line in named if line[0] in work.network.sites.index_by_id]
        return cls(day, known, (day + DAY, "measured") not in files.digests)

    def cells(self, work: Workspace, panel: Panel) -> BoolArray:
        """Of one variable: hours with such a line, and a site's last if it has too few samples."""
        cells, name = np.zeros(panel.values.shape, bool), panel.variables[0].name
        for site, moment, variable in self.unended:
            hour = (panel.hours.time <= np.datetime64(moment.replace(tzinfo=None))).sum() - 1
            cells[hour, panel.sites.index_by_id[site]] |= variable == name
        if self.is_newest and not panel.variables[0].is_amount:  # which is whole, or has no value
            rows = hourly_readings(work, self.day, "measured").load()
            last = rows.filter(col("samples") > 0, variable=name).unique("site_id", keep="last")
            cells[panel.locate(last.filter(col("samples") < col("samples_due")))] = True
        return cells
