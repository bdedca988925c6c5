"""Compute the hourly values of many sites a range of sites at a time, to limit memory."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import get_args

import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.core.variables import Pass
from geo_pipeline.ingest.aggregate.hourly_values import Conflict
from geo_pipeline.ingest.aggregate.periods import FourWeekPeriod, aggregate_periods
from geo_pipeline.ingest.aggregate.sorted_samples import LoadSamples
from geo_pipeline.ingest.parse.file_report import FileReport

# The sites are split into ranges if they have more samples than this.
MAX_ROWS = 4_000_000


def sorted_hours(
    network: Network,
    batch: Sequence[FourWeekPeriod],
    load: LoadSamples,
    overridden: dict[int, list[Conflict]],
) -> Iterator[pl.DataFrame]:
    """Yield the hours of whole days, sorted by day, `pass_`, variable, site and time.

    The overridden samples are added to `overridden`, by the number of their period.
    """
    passes = {variable.name: variable.pass_ for variable in network.variables}
    pass_ = pl.col("variable").replace_strict(passes, return_dtype=pl.Enum(get_args(Pass)))

    def hours_of(periods: Sequence[FourWeekPeriod], load: LoadSamples) -> pl.DataFrame:
        hours, conflicts = aggregate_periods(network, periods, load)
        for number, found in conflicts.items():
            overridden.setdefault(number, []).extend(found)
        hours = hours.drop("source").with_columns(pass_=pass_)
        hours = hours.sort("day", "pass_", "variable", "site_id", "time")
        return hours.cast({"site_id": pl.String})

    if len(ranges := _site_ranges(network, batch)) == 1:
        yield hours_of(batch, load)
        return
    with tempfile.TemporaryDirectory(prefix="geo-pipeline-") as folder:
        files = defaultdict(list)
        for sites in ranges:
            periods = [replace(each, reports=_with_sites(each.reports, sites)) for each in batch]
            hours = hours_of(periods, partial(_load_sites, load, sites))
            for (day,), rows in hours.group_by("day"):
                files[day].append(path := Path(folder, f"{day}.{sites.start}.parquet"))
                rows.write_parquet(path, compression="lz4")
        for day in sorted(files):
            rows = pl.concat(pl.read_parquet(path.read_bytes()) for path in files[day])
            yield rows.sort("pass_", "variable", maintain_order=True)


def _site_ranges(network: Network, batch: Sequence[FourWeekPeriod]) -> list[range]:
    """Return the ranges of the sites' positions. The first has -1, which stands for all sites."""
    weeks = range(batch[0].weeks_read.start, batch[-1].weeks_read.stop)
    reports = {report.key: report for period in batch for report in period.reports}
    rows = sum(report.weeks.get(week, 0) for report in reports.values() for week in weeks)
    sites = len(network.sites)
    count = min(max(-(-rows // MAX_ROWS), 1), sites)
    edges = [-1, *(sites * n // count for n in range(1, count + 1))]
    return [range(*ends) for ends in pairwise(edges)]


def _with_sites(reports: Sequence[FileReport], sites: range) -> list[FileReport]:
    return [r for r in reports if r.site_range[0] < sites.stop and r.site_range[1] >= sites.start]


def _load_sites(load: LoadSamples, sites: range, report: FileReport) -> pl.DataFrame:
    return load(report).filter(pl.col("site").is_between(sites.start, sites.stop, closed="left"))
