"""The days that a report is about, and its view of the warehouse."""

import re
from dataclasses import dataclass
from datetime import date, datetime
from typing import Self

import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.core.calendar import DAY
from geo_pipeline.errors import InputError
from geo_pipeline.store.warehouse import RunQuery

LATELY_DAYS = 14


@dataclass(frozen=True)
class ReportPeriod:
    """`finished` is its last day that is over. Any after that, up to `last`, have forecasts."""

    network: Network
    warehouse: RunQuery
    first: date
    finished: date
    last: date

    @classmethod
    def of(cls, network: Network, ask: RunQuery, first: date | None, last: date | None) -> Self:
        """As much of these days as has been cleaned, or failing that, read."""
        within = "day BETWEEN $first AND $last"
        ends = {"first": first or date.min, "last": last or date.max}
        sql = f"SELECT min(day), max(day) FILTER (is_over), max(day) FROM days WHERE {within}"
        begin, finished, end = ask(sql, **ends).row(0)
        if begin is None:
            raise InputError("The store holds none of these days. Run them first.")
        sql = f"SELECT min(day), max(day) FROM daily_site_health WHERE {within}"
        if all(cleaned := ask(sql, **ends).row(0)):
            begin, finished = cleaned
        return cls(network, ask, begin, finished or begin - DAY, end)

    @property
    def lately(self) -> date:
        """The first day whose troubles are still news."""
        return max(self.first, self.finished - (LATELY_DAYS - 1) * DAY)

    @property
    def end(self) -> datetime:
        return self.network.calendar.midnight(self.finished + DAY)

    def ask(self, sql: str, **more: object) -> pl.DataFrame:
        """The query may use `$first`, `$lately` and so on.

        Rows of sites and variables that the network no longer has are left out.
        """
        values = {
            name: getattr(self, name) for name in ("first", "lately", "finished", "last", "end")
        }
        used = {name: (values | more)[name] for name in re.findall(r"\$(\w+)", sql)}
        rows, network = self.warehouse(sql, **used), self.network
        known = {"site_id": network.sites.ids, "variable": list(network.settings.variables)}
        return rows.filter(True, *(pl.col(c).is_in(ids) for c, ids in known.items() if c in rows))
