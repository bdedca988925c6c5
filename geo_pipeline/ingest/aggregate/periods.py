"""Hourly values in periods of four weeks, each from the files that reach into it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.core.calendar import DAY
from geo_pipeline.core.limits import possible_limits
from geo_pipeline.ingest.aggregate.hourly_values import HOURS, Column, to_hours
from geo_pipeline.ingest.aggregate.overlaps import join_sources
from geo_pipeline.ingest.aggregate.sorted_samples import Load, Stream
from geo_pipeline.ingest.aggregate.timeline import Grid
from geo_pipeline.ingest.aggregate.upsample import bridge
from geo_pipeline.ingest.parse.file_report import FileReport, RejectedRow
from geo_pipeline.ingest.parse.table_reader import value_column
from geo_pipeline.ingest.parse.timestamps import EPOCH

WEEKS, DAYS = 4, 28
# A day's hours rest on the steps and the counters of the week before, which rest on a little more.
DAYS_BEFORE, DAYS_AFTER = 17, 2
ROWS_AT_ONCE, THREADS = 8_000_000, 2


@dataclass(frozen=True)
class Period:
    """`rows` counts its own samples, near enough."""

    number: int
    reports: Sequence[FileReport]
    rows: int

    @property
    def first(self) -> date:
        return EPOCH + self.number * DAYS * DAY


def period_of(day: date) -> int:
    return (day - EPOCH).days // DAYS


def periods_of(network: Network, reports: Sequence[FileReport]) -> list[Period]:
    """Those between the network's start and end that may have a sample."""
    reaching: dict[int, list[FileReport]] = defaultdict(list)
    rows: dict[int, int] = defaultdict(int)
    for report in reports:
        weeks = np.array(list(report.weeks), np.int64)
        # Weeks are in UTC, so a day's samples may lie in the week beside its own.
        near = {
            *((weeks - 1) // WEEKS).tolist(),
            *((weeks + -(-DAYS_BEFORE // 7)) // WEEKS).tolist(),
            *(weeks // WEEKS).tolist(),
        }
        for number in near:
            reaching[number].append(report)
        for week, count in report.weeks.items():
            rows[week // WEEKS] += count
    calendar = network.calendar
    first, last = period_of(calendar.start), period_of(calendar.end or date.max)
    return [Period(n, reaching[n], rows[n]) for n in sorted(reaching) if first <= n <= last]


def batches(periods: Sequence[Period]) -> Iterator[list[Period]]:
    """Runs of consecutive periods, each small enough to be worked on at once."""
    batch: list[Period] = []
    rows = 0
    for period in periods:
        if batch and (period.number != batch[-1].number + 1 or rows + period.rows > ROWS_AT_ONCE):
            yield batch
            batch, rows = [], 0
        batch.append(period)
        rows += period.rows
    if batch:
        yield batch


def hours_of(
    network: Network, batch: Sequence[Period], load: Load
) -> tuple[pl.DataFrame, dict[int, list[RejectedRow]]]:
    """The hours that have a sample, and the overridden samples of each period.

    `site_id` is null in the hours of a source that serves all sites.
    """
    calendar = network.calendar
    first = max(batch[0].first, calendar.start)
    last = min(batch[-1].first + (DAYS - 1) * DAY, calendar.end or date.max)
    grid = Grid.of(calendar, first - DAYS_BEFORE * DAY, last + DAYS_AFTER * DAY)
    own = tuple(np.searchsorted(grid.days, [(first - EPOCH).days, (last - EPOCH).days + 1]))
    span = int(grid.edges[own[0]]), int(grid.edges[own[1]])
    found: dict[str, list[tuple[Stream, pl.DataFrame]]] = defaultdict(list)
    rejected = []
    columns = list(_columns(network, batch, load, grid))
    with ThreadPoolExecutor(THREADS) as pool:
        joined = list(pool.map(lambda column: to_hours(column, span), columns))
    for column, (rows, overridden) in zip(columns, joined, strict=True):
        found[column.variable.name].append((column.stream, rows))
        rejected += overridden
    parts = []
    for number, variable in enumerate(network.variables):
        rows = HOURS.to_frame()
        if variable.name in found:
            rows, overridden = join_sources(found.pop(variable.name), variable, span)
            rejected += overridden
        if variable.role == "forecast" and not variable.is_amount:
            rows = bridge(rows, variable, grid)
        rows = rows.drop("partial", "first", "last").with_columns(
            variable=pl.lit(number, pl.UInt32)
        )
        is_own = rows["hour"].is_between(int(own[0]), int(own[1]), closed="left")
        parts.append(rows if is_own.all() else rows.filter(is_own))
    days = grid.days[grid.hour_of(np.array([moment for moment, _ in rejected], np.int64))]
    by_period = defaultdict(list)
    for day, (_, row) in zip(days.tolist(), rejected, strict=True):
        by_period[day // DAYS].append(row)
    return _named(pl.concat(parts), network, grid), by_period


def empty_hours(network: Network) -> pl.DataFrame:
    """The columns of `hours_of`."""
    return hours_of(
        network, [Period(period_of(network.calendar.start), [], 0)], lambda _: pl.DataFrame()
    )[0]


def _columns(network: Network, batch: Sequence[Period], load: Load, grid: Grid) -> Iterator[Column]:
    reports = {report.key: report for period in batch for report in period.reports}
    low, high = possible_limits(network.variables, network.sites)
    for number, source in enumerate(network.settings.sources):
        own = sorted((r for r in reports.values() if r.source == number), key=lambda r: r.name)
        if not own:
            continue
        stream = Stream.of(own, load, grid, closes=source.label == "end")
        for index, variable in enumerate(network.variables):
            if (name := value_column(network, variable.name)) in stream.samples.columns:
                lows, highs = low[:, index], high[:, index]
                lows, highs = np.append(lows, lows.min()), np.append(highs, highs.max())
                supply = network.column_mappings[number][variable.name]
                yield Column(stream, name, variable, supply, lows, highs)


def _named(hours: pl.DataFrame, network: Network, grid: Grid) -> pl.DataFrame:
    names = list(network.settings.variables)
    hour, site = pl.col("hour"), pl.col("site")
    return hours.select(
        pl.exclude("site", "hour", "variable", "value"),
        site_id=pl.lit(pl.Series(network.sites.ids, dtype=network.sites.enum)).gather(
            pl.when(site >= 0).then(site)
        ),
        day=pl.lit(pl.Series(grid.days, dtype=pl.Int32).cast(pl.Date)).gather(hour),
        time=pl.lit(pl.Series(grid.edges).cast(pl.Datetime("us", "UTC"))).gather(hour),
        variable=pl.lit(pl.Series(names, dtype=pl.Enum(names))).gather(pl.col("variable")),
        value=pl.col("value").round_sig_figs(12),
    )
