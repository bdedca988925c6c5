"""The data of the hourly charts, for each site and for the network's total."""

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

# The charts cover as many days as fit in MAX_VALUES hourly values, within these two limits.
MIN_DAYS, MAX_DAYS = 4, 92
MAX_VALUES = 3_000_000
# The packed data of all sites. Beyond this size, the sites with the fewest problems get no charts.
MAX_BYTES = 11_000_000
# Querying this many sites at a time limits the memory.
SITES_PER_QUERY = 250
FORECAST_LINES = ("forecast", "p10", "p90")
SERIES_KEY = ["site_id", "variable"]
ROW_FILTER = "day BETWEEN $since AND $last AND site_id IN $sites"


@dataclass(frozen=True)
class HourlyCharts:
    """The hourly values from the day `since` to at most two days after the last finished day.

    A line of a chart is a list with a value or None for each hour.
    """

    period: ReportPeriod
    since: date

    @classmethod
    def of(cls, period: ReportPeriod, sites: int) -> Self:
        """Return the charts for a report with this number of sites. More sites get fewer days."""
        network = period.network
        lines = sites * (len(network.variables) + len(FORECAST_LINES) * len(network.targets))
        lines += sites * len(network.plants)
        days = min(max(MAX_VALUES // (24 * lines), MIN_DAYS), MAX_DAYS)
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
    def local_times(self) -> list[str]:
        """Return the start of each hour, as text in the network's time zone."""
        local = self._hours["time"].dt.convert_time_zone(self.period.network.settings.timezone)
        return local.dt.to_string("%Y-%m-%d %H:%M").to_list()

    def packed_sites(self, sites: list[str]) -> Iterator[str]:
        """Yield the packed chart data of each site in turn, until MAX_BYTES is reached."""
        bytes_left = MAX_BYTES
        for start in range(0, len(sites), SITES_PER_QUERY):
            chunk = sites[start : start + SITES_PER_QUERY]
            found = self._site_data(chunk)
            for site in chunk:
                packed = pack(self._in_variable_order(found[site]))
                bytes_left -= len(packed)
                if bytes_left < 0:
                    return
                yield packed

    def totals(self) -> list[dict[str, object]]:
        """Return the lines of the network's total for each variable: forecast, band and `raw`.

        `raw` is the actual total. It is None in an hour unless every site with a forecast has a
        value.
        """
        rows = self._query(
            """SELECT variable, time, forecast, p10, p90,
                if(reporting = sites, outcome, NULL) AS raw
            FROM fleet_forecasts LEFT JOIN (
                SELECT variable, time, sum(value) AS outcome, count(value) AS reporting
                FROM repaired_readings SEMI JOIN (
                    FROM forecasts WHERE day BETWEEN $since AND $last AND forecast NOT NULL
                ) USING (site_id, variable, time)
                WHERE day BETWEEN $since AND $last GROUP BY ALL
            ) USING (variable, time)
            WHERE is_network AND day BETWEEN $since AND $last"""
        )
        lines = self._lines(rows.with_columns(site_id=pl.lit("")), ("raw", *FORECAST_LINES))
        return self._in_variable_order(
            {variable: series_lines for (_, variable), series_lines in lines}
        )

    def _in_variable_order(self, by_name: dict[str, Any]) -> list[dict[str, object]]:
        """Return the lines of each variable, in the order of the network's variables."""
        return [by_name.get(each.name, {}) for each in self.period.network.variables]

    def _query(self, sql: str, **parameters: object) -> pl.DataFrame:
        """Return the rows of a query, with the index `hour` in place of the column `time`."""
        rows = self.period.query(sql, since=self.since, last=self._last, **parameters)
        return rows.join(self._hours, "time").drop("time")

    def _site_data(self, sites: list[str]) -> dict[str, dict[str, dict[str, Any]]]:
        """Return the lines and marks of these sites, by site and variable."""
        found: dict[str, Any] = defaultdict(lambda: defaultdict(dict))
        for table, names in (
            ("hourly_readings", {"value": "raw"}),
            ("production", {"expected": "expected"}),
            ("forecasts", {name: name for name in FORECAST_LINES}),
        ):
            columns = ", ".join(f"{column} AS {name}" for column, name in names.items())
            sql = f"SELECT site_id, variable, time, {columns} FROM {table} WHERE {ROW_FILTER}"
            for (site, variable), lines in self._lines(
                self._query(sql, sites=sites), (*names.values(),)
            ):
                found[site][variable] |= lines
        for site, variable, marks in self._marks(sites).iter_rows():
            found[site][variable]["marks"] = [list(mark.values()) for mark in marks]
        return found

    def _lines(
        self, rows: pl.DataFrame, names: tuple[str, ...]
    ) -> Iterator[tuple[tuple[str, str], dict[str, list[float | None]]]]:
        """Yield each site and variable, with a line for each of the columns `names`."""
        series = rows.select(SERIES_KEY).unique(maintain_order=True).with_row_index("series")
        rows = rows.join(series, SERIES_KEY).select(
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
        """Return the hours to mark: faults, gaps, events, unusual consumption and changes.

        A missing value of an unfinished day is not marked, because it may still arrive. `readMark`
        in report.js depends on the order of a mark's fields.
        """
        rows = self._query(
            f"""SELECT site_id, variable, time,
                if(status = 'good', event, status) AS what, raw, value, sigma,
                reason, method, donors
            FROM repaired_readings WHERE {ROW_FILTER}
                AND (status = 'faulty' OR event NOT NULL
                    OR (status = 'missing' AND day <= $finished))
            UNION ALL BY NAME
            SELECT site_id, variable, time, 'unusual' AS what, value AS raw, expected AS value
            FROM consumption_anomalies WHERE {ROW_FILTER}
            UNION ALL BY NAME
            SELECT site_id, unnest(json_keys(shifts)) AS variable, began_at AS time,
                'change' AS what, reason
            FROM site_changes WHERE {ROW_FILTER}""",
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
        return rows.sort("hour", "what").group_by(SERIES_KEY).agg(mark.alias("marks"))
