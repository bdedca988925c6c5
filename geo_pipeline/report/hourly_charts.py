"""Hourly values for the charts: of each site, and the network's totals."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, Self

import numpy as np
import polars as pl
from polars import col

from geo_pipeline.core.calendar import DAY, Hours
from geo_pipeline.report.period import ReportPeriod
from geo_pipeline.report.rendering import pack, rounded

# A larger network gets fewer days. If its faults' reasons still overflow, its calmest sites go.
MOST_DAYS, FEWEST_DAYS, MOST_VALUES, MOST_BYTES = 92, 4, 3_000_000, 11_000_000
SITES_AT_ONCE = 250
BAND = ("forecast", "p10", "p90")
SERIES = ["site_id", "variable"]
WITHIN = "day BETWEEN $since AND $last AND site_id IN $sites"


@dataclass(frozen=True)
class HourlyCharts:
    """From the day `since` to the period's last. A line has a value or None for each hour."""

    period: ReportPeriod
    since: date

    @classmethod
    def of(cls, period: ReportPeriod, sites: int) -> Self:
        lines = sites * (len(period.network.variables) + len(BAND) * len(period.network.targets))
        days = min(max(MOST_VALUES // (24 * lines), FEWEST_DAYS), MOST_DAYS)
        return cls(period, max(period.first, period.finished - (days - 1) * DAY))

    @cached_property
    def _last(self) -> date:
        return min(self.period.last, self.period.finished + 2 * DAY)

    @cached_property
    def _hours(self) -> pl.DataFrame:
        calendar = self.period.network.calendar
        hours = Hours.join([calendar.hours(day) for day in calendar.days(self.since, self._last)])
        times = pl.Series(hours.time).dt.replace_time_zone("UTC")
        return pl.DataFrame({"time": times}).with_row_index("hour")

    @property
    def clock(self) -> list[str]:
        """Each hour's start in local time."""
        local = self._hours["time"].dt.convert_time_zone(self.period.network.settings.timezone)
        return local.dt.to_string("%Y-%m-%d %H:%M").to_list()

    def packs(self, sites: list[str]) -> Iterator[str]:
        """One for each site, for as long as there is room."""
        room = MOST_BYTES
        for start in range(0, len(sites), SITES_AT_ONCE):
            some = sites[start : start + SITES_AT_ONCE]
            found = self._of_sites(some)
            for site in some:
                if (room := room - len(packed := pack(self._listed(found[site])))) < 0:
                    return
                yield packed

    def totals(self) -> list[dict[str, object]]:
        """For each variable: the network's forecast, and its outcome where every site has one."""
        rows = self._ask(
            """SELECT variable, time, forecast, p10, p90, if(known = sites, outcome, NULL) AS raw
            FROM fleet_forecasts LEFT JOIN (
                SELECT variable, time, sum(value) AS outcome, count(value) AS known
                FROM repaired_readings SEMI JOIN (
                    FROM forecasts WHERE day BETWEEN $since AND $last AND forecast NOT NULL
                ) USING (site_id, variable, time)
                WHERE day BETWEEN $since AND $last GROUP BY ALL
            ) USING (variable, time)
            WHERE is_network AND day BETWEEN $since AND $last"""
        )
        lines = self._lines(rows.with_columns(site_id=pl.lit("")), ("raw", *BAND))
        return self._listed({variable: own for (_, variable), own in lines})

    def _listed(self, by_name: dict[str, Any]) -> list[dict[str, object]]:
        """In the order of the network's variables."""
        return [by_name.get(each.name, {}) for each in self.period.network.variables]

    def _ask(self, sql: str, **more: object) -> pl.DataFrame:
        rows = self.period.ask(sql, since=self.since, last=self._last, **more)
        return rows.join(self._hours, "time").drop("time")

    def _of_sites(self, sites: list[str]) -> dict[str, dict[str, dict[str, Any]]]:
        found: dict[str, Any] = defaultdict(lambda: defaultdict(dict))
        for table, names in (
            ("hourly_readings", {"value": "raw"}),
            ("forecasts", {n: n for n in BAND}),
        ):
            columns = ", ".join(f"{column} AS {name}" for column, name in names.items())
            sql = f"SELECT site_id, variable, time, {columns} FROM {table} WHERE {WITHIN}"
            for (site, variable), lines in self._lines(
                self._ask(sql, sites=sites), (*names.values(),)
            ):
                found[site][variable] |= lines
        for site, variable, marks in self._marks(sites).iter_rows():
            found[site][variable]["marks"] = [list(mark.values()) for mark in marks]
        return found

    def _lines(
        self, rows: pl.DataFrame, names: tuple[str, ...]
    ) -> Iterator[tuple[tuple[str, str], dict[str, list[float | None]]]]:
        series = rows.select(SERIES).unique(maintain_order=True).with_row_index("series")
        rows = rows.join(series, SERIES).select(
            "series",
            "hour",
            *(
                rounded(col(name), col(names[0]).fill_null(col(name))).over("series").alias(name)
                for name in names
            ),
        )
        lines = {}
        for name in names:
            values = np.full((len(series), len(self._hours)), np.nan)
            values[rows["series"].to_numpy(), rows["hour"].to_numpy()] = rows[name].to_numpy()
            lines[name] = np.where(np.isfinite(values), values, np.array(None))
        for number, site, variable in series.rows():
            yield (site, variable), {name: lines[name][number].tolist() for name in names}

    def _marks(self, sites: list[str]) -> pl.DataFrame:
        """The hours of which there is something to say. A missing one may yet arrive today."""
        rows = self._ask(
            f"""SELECT site_id, variable, time, coalesce(event, status) AS what, raw, value, sigma,
                reason, method, donors
            FROM repaired_readings WHERE {WITHIN}
                AND (status = 'faulty' OR event NOT NULL
                    OR (status = 'missing' AND day <= $finished))
            UNION ALL BY NAME
            SELECT site_id, variable, time, 'unusual' AS what, value AS raw, expected AS value
            FROM consumption_anomalies WHERE {WITHIN}
            UNION ALL BY NAME
            SELECT site_id, unnest(json_keys(shifts)) AS variable, began_at AS time,
                'change' AS what, reason
            FROM site_changes WHERE {WITHIN}""",
            sites=sites,
        )
        mark = pl.struct(
            "hour",
            "what",
            col("raw", "value").round_sig_figs(6),
            col("sigma").round_sig_figs(2),
            "reason",
            "method",
            "donors",
        )
        return rows.sort("hour", "what").group_by(SERIES).agg(mark.alias("marks"))
