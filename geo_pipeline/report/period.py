"""The days that a report covers, and queries of the warehouse for those days."""

import re
from dataclasses import dataclass
from datetime import date, datetime
from typing import Self

import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.core.calendar import DAY
from geo_pipeline.engine.reporting_sites import end_of_export
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.errors import InputError
from geo_pipeline.store.warehouse import RunQuery

# The section "Needs attention" covers this many days.
RECENT_DAYS = 14


@dataclass(frozen=True)
class ReportPeriod:
    """The days of a report, from `first` to `last`.

    `finished` is the last day that has ended. Later days have forecasts and may have some readings.
    """

    network: Network
    run_query: RunQuery
    first: date
    finished: date
    last: date
    now: datetime
    last_day_of_export: date | None

    @classmethod
    def of(
        cls, work: Workspace, run_query: RunQuery, first: date | None, last: date | None
    ) -> Self:
        """Return the period of the cleaned days between `first` and `last`.

        If none of these days has been cleaned, the period has the days that have been read.
        """
        within = "day BETWEEN $first AND $last"
        bounds = {"first": first or date.min, "last": last or date.max}
        sql = f"SELECT min(day), max(day) FILTER (is_over), max(day) FROM days WHERE {within}"
        begin, finished, end = run_query(sql, **bounds).row(0)
        if begin is None:
            raise InputError("The store has no results for these days. Run the pipeline first.")
        sql = f"SELECT min(day), max(day) FROM daily_site_health WHERE {within}"
        if all(cleaned := run_query(sql, **bounds).row(0)):
            begin, finished = cleaned
        finished = finished or begin - DAY
        sql = """SELECT max(day) FROM internal.daily_last_reported JOIN variables USING (variable)
            WHERE role != 'forecast'"""
        export_end = end_of_export(work, run_query(sql).item())
        return cls(work.network, run_query, begin, finished, end, work.now, export_end)

    @property
    def first_recent(self) -> date:
        """Return the first day of the section "Needs attention"."""
        return max(self.first, self.finished - (RECENT_DAYS - 1) * DAY)

    @property
    def end(self) -> datetime:
        """Return the time at which the last finished day ends."""
        return self.network.calendar.midnight(self.finished + DAY)

    def query(self, sql: str, **parameters: object) -> pl.DataFrame:
        """Return the rows of a query, without sites and variables that the network no longer has.

        The SQL may use `$first`, `$first_recent`, `$finished`, `$last`, `$end` and the given
        parameters.
        """
        values = {
            name: getattr(self, name)
            for name in ("first", "first_recent", "finished", "last", "end")
        }
        used = {name: (values | parameters)[name] for name in re.findall(r"\$(\w+)", sql)}
        rows, network = self.run_query(sql, **used), self.network
        current = {"site_id": network.sites.ids, "variable": list(network.settings.variables)}
        return rows.filter(
            True, *(pl.col(name).is_in(ids) for name, ids in current.items() if name in rows)
        )
