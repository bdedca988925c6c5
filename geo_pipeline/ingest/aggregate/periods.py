"""Compute hourly values in periods of four weeks, so that a changed file affects few periods."""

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
from geo_pipeline.ingest.aggregate.hourly_values import (
    HOURS_SCHEMA,
    Conflict,
    VariableSamples,
    to_hours,
)
from geo_pipeline.ingest.aggregate.overlaps import join_sources
from geo_pipeline.ingest.aggregate.sorted_samples import LoadSamples, SortedSamples
from geo_pipeline.ingest.aggregate.timeline import HourGrid
from geo_pipeline.ingest.aggregate.upsample import upsample
from geo_pipeline.ingest.parse.file_report import FileReport
from geo_pipeline.ingest.parse.timestamps import EPOCH
from geo_pipeline.ingest.parse.value_columns import value_column
from geo_pipeline.text.clocks import HOUR

PERIOD_WEEKS, PERIOD_DAYS = 4, 28
# A period also needs the samples of these days around it. A day uses the sampling steps and the
# counter readings of the week before it, and those depend on earlier days in turn.
DAYS_BEFORE, DAYS_AFTER = 17, 2
WEEKS_BEFORE = -(-DAYS_BEFORE // 7)
# The editions that were issued in a period reach up to this many weeks beyond it.
EDITION_WEEKS = 3
# The number of samples that are held in memory at once, and the threads that aggregate them.
MAX_BATCH_ROWS, THREADS = 3_000_000, 2


@dataclass(frozen=True)
class FourWeekPeriod:
    """A period, with the reports of the files that it needs.

    `number` counts periods since 1970. `rows` is the approximate number of samples in the period.
    """

    number: int
    reports: Sequence[FileReport]
    rows: int

    @property
    def first(self) -> date:
        return EPOCH + self.number * PERIOD_DAYS * DAY

    @property
    def weeks_read(self) -> range:
        """Return the numbers of the weeks whose samples can change the period's hours."""
        first = self.number * PERIOD_WEEKS
        return range(first - WEEKS_BEFORE, first + PERIOD_WEEKS + 1)


def period_of(day: date) -> int:
    """Return the number of the period that contains a day."""
    return (day - EPOCH).days // PERIOD_DAYS


def periods_with_samples(network: Network, reports: Sequence[FileReport]) -> list[FourWeekPeriod]:
    """Return the periods between the network's start and end that may have samples, in order."""
    needed: dict[int, list[FileReport]] = defaultdict(list)
    rows: dict[int, int] = defaultdict(int)
    has_editions = network.settings.forecast.horizon_hours is not None
    for report in reports:
        weeks = np.array(list(report.weeks), np.int64)
        # Weeks are in UTC, so the samples of a local day may be in a neighbouring week.
        near = {
            *((weeks - 1) // PERIOD_WEEKS).tolist(),
            *((weeks + WEEKS_BEFORE) // PERIOD_WEEKS).tolist(),
            *(weeks // PERIOD_WEEKS).tolist(),
        }
        if has_editions and network.settings.sources[report.source].issued is not None:
            near |= set(((weeks - EDITION_WEEKS) // PERIOD_WEEKS).tolist())
        for number in near:
            needed[number].append(report)
        for week, count in report.weeks.items():
            rows[week // PERIOD_WEEKS] += count
    calendar = network.calendar
    first, last = period_of(calendar.start), period_of(calendar.end or date.max)
    return [FourWeekPeriod(n, needed[n], rows[n]) for n in sorted(needed) if first <= n <= last]


def batches(periods: Sequence[FourWeekPeriod]) -> Iterator[list[FourWeekPeriod]]:
    """Yield lists of consecutive periods, each small enough to be computed at once."""
    batch: list[FourWeekPeriod] = []
    rows = 0
    for period in periods:
        if batch and (period.number != batch[-1].number + 1 or rows + period.rows > MAX_BATCH_ROWS):
            yield batch
            batch, rows = [], 0
        batch.append(period)
        rows += period.rows
    if batch:
        yield batch


def aggregate_periods(
    network: Network, batch: Sequence[FourWeekPeriod], load: LoadSamples
) -> tuple[pl.DataFrame, dict[int, list[Conflict]]]:
    """Return the hours that have a sample, and the overridden samples by period number.

    `site_id` is null in the hours of a source that applies to all sites.
    """
    calendar = network.calendar
    first = max(batch[0].first, calendar.start)
    last = min(batch[-1].first + (PERIOD_DAYS - 1) * DAY, calendar.end or date.max)
    grid = HourGrid.of(calendar, first - DAYS_BEFORE * DAY, last + DAYS_AFTER * DAY)
    hour_range = tuple(np.searchsorted(grid.days, [(first - EPOCH).days, (last - EPOCH).days + 1]))
    time_range = int(grid.edges[hour_range[0]]), int(grid.edges[hour_range[1]])
    found: dict[str, list[tuple[SortedSamples, pl.DataFrame]]] = defaultdict(list)
    rejected = []
    columns = list(_variable_samples(network, batch, load, grid))
    with ThreadPoolExecutor(THREADS) as pool:
        joined = list(pool.map(lambda column: to_hours(column, time_range), columns))
    for column, (rows, overridden) in zip(columns, joined, strict=True):
        found[column.variable.name].append((column.series, rows))
        rejected += overridden
    parts = []
    for number, variable in enumerate(network.variables):
        rows = HOURS_SCHEMA.to_frame()
        if variable.name in found:
            rows, overridden = join_sources(found.pop(variable.name), variable, time_range)
            rejected += overridden
        if variable.role == "forecast" and not variable.is_amount:
            rows = upsample(rows, variable, grid)
        rows = rows.drop("partial", "first", "last").with_columns(
            variable=pl.lit(number, pl.UInt32)
        )
        is_in_batch = rows["hour"].is_between(int(hour_range[0]), int(hour_range[1]), closed="left")
        parts.append(rows if is_in_batch.all() else rows.filter(is_in_batch))
    days = grid.days[grid.hour_of(np.array([time for time, _ in rejected], np.int64))]
    by_period = defaultdict(list)
    for day, conflict in zip(days.tolist(), rejected, strict=True):
        by_period[day // PERIOD_DAYS].append(conflict)
    return _with_names(pl.concat(parts), network, grid), by_period


def empty_hours(network: Network) -> pl.DataFrame:
    """Return a table without rows that has the columns of `aggregate_periods`."""
    return aggregate_periods(
        network,
        [FourWeekPeriod(period_of(network.calendar.start), [], 0)],
        lambda _: pl.DataFrame(),
    )[0]


def _variable_samples(
    network: Network, batch: Sequence[FourWeekPeriod], load: LoadSamples, grid: HourGrid
) -> Iterator[VariableSamples]:
    reports = {report.key: report for period in batch for report in period.reports}
    low, high = possible_limits(network.variables, network.sites)
    for number, source in enumerate(network.settings.sources):
        of_source = sorted(
            (r for r in reports.values() if r.source == number), key=lambda r: r.order
        )
        if not of_source:
            continue
        series = SortedSamples.of(of_source, load, grid)
        for index, variable in enumerate(network.variables):
            if (name := value_column(network, variable.name)) in series.samples.columns:
                lows, highs = low[:, index], high[:, index]
                lows, highs = np.append(lows, lows.min()), np.append(highs, highs.max())
                mapping = network.column_mappings[number][variable.name]
                own = series.as_ends if mapping.label == "end" else series
                hold = int(source.hold_hours * HOUR)
                yield VariableSamples(own, name, variable, mapping, lows, highs, hold)


def _with_names(hours: pl.DataFrame, network: Network, grid: HourGrid) -> pl.DataFrame:
    """Return the hours with site ids, days, times and variable names in place of indexes."""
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
