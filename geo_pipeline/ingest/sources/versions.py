"""Decide which samples of a file's earlier versions still count.

A later version replaces an earlier one only in the time that it covers. That time is found for each
site, and for each edition of a weather forecast.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import polars as pl
from polars import col

from geo_pipeline.ingest.aggregate.sorted_samples import LoadSamples
from geo_pipeline.ingest.parse.file_report import FileReport
from geo_pipeline.ingest.parse.value_columns import VALUES
from geo_pipeline.text.clocks import DAY, HOUR

# A few wrong timestamps must not make a version cover the whole history. So a version does not
# cover a gap longer than the first value if the rows on one side of it span less than the second
# value. It never covers a gap longer than the third value.
LONG_GAP, STRAY_ROWS_SPAN, MAX_GAP = 7 * DAY, 6 * HOUR, 366 * DAY


class Versions:
    """The files of a network, with the earlier versions that the archive has of them."""

    def __init__(self, reports: Iterable[FileReport], load: LoadSamples) -> None:
        self._reports = [report for report in reports if report.span]
        self._load = load

    @cached_property
    def _by_series(self) -> dict[tuple[int, str | None], tuple[list[FileReport], np.ndarray]]:
        groups = defaultdict(list)
        for report in self._reports:
            groups[report.source, report.site_id].append(report)
        return {
            key: (group, np.array([(each.span, each.site_range) for each in group]))
            for key, group in groups.items()
        }

    def overlapping(self, report: FileReport) -> list[FileReport]:
        """Return the other files of the source that may have samples of the same site and time."""
        if report.span is None:
            return []
        group, ranges = self._by_series[report.source, report.site_id]
        lowest, highest = np.array([report.span, report.site_range]).T
        overlaps = ((ranges[:, :, 0] <= highest) & (ranges[:, :, 1] >= lowest)).all(axis=1)
        return [group[n] for n in np.flatnonzero(overlaps) if group[n].key != report.key]

    def replacing(self, report: FileReport) -> list[FileReport]:
        """Return the files that may replace samples of this file."""
        if report.version is None:
            return []
        return [
            other
            for other in self.overlapping(report)
            if other.is_later_version_of(report)
            or (report.is_replaced and not other.is_replaced and other.file != report.file)
        ]

    def samples(self, report: FileReport) -> pl.DataFrame:
        """Return the samples of a file that no later version and no other file has replaced."""
        rows = self._load(report)
        for other in self.replacing(report):
            new = self._load(other)
            if other.file == report.file:
                is_replaced = _is_covered(rows, new) & ~_is_cut_in(rows, new, other.unended)
            else:
                is_replaced = _has_same_time(rows, new)
            rows = _without(rows, is_replaced, new.columns)
        return rows

    def with_current_rejections(self, report: FileReport) -> FileReport:
        """Return the report without the rejected rows in the time of the files that replace it."""
        spans = [other.span for other in self.replacing(report) if other.span]
        if not (spans and report.rejected):
            return report

        def is_current(table: str, line: int) -> bool:
            time = report.rejected_times.get(table, {}).get(line)
            return time is not None and not any(first <= time <= last for first, last in spans)

        rejected = [row for row in report.rejected if is_current(*row[:2])]
        return report.model_copy(update={"rejected": rejected})


def sample_keys(rows: pl.DataFrame) -> list[str]:
    """Return the columns that identify a sample. The last one is its time."""
    return ["site", *["issued"] * ("issued" in rows.columns), "moment"]


def _has_same_time(rows: pl.DataFrame, new: pl.DataFrame) -> pl.Series:
    keys = sample_keys(rows)
    found = new.select(keys).unique().with_columns(found=True)
    return rows.join(found, keys, "left", maintain_order="left")["found"].is_not_null()


def _covered_times(rows: pl.DataFrame) -> pl.DataFrame:
    """Return the `first` and the `last` time of each stretch that these samples cover."""
    *series, time = keys = sample_keys(rows)
    times = rows.select(keys).sort(keys)
    stretch = (col(time).diff() > LONG_GAP).fill_null(True).cum_sum().over(series)
    parts = times.group_by(*series, stretch=stretch, maintain_order=True).agg(
        first=pl.min(time), last=pl.max(time)
    )
    is_stray = col("last") - col("first") < STRAY_ROWS_SPAN
    is_apart = is_stray | is_stray.shift() | (col("first") - col("last").shift() > MAX_GAP)
    joined = parts.group_by(*series, stretch=is_apart.fill_null(True).cum_sum().over(series))
    return joined.agg(pl.min("first"), pl.max("last"))


def _is_covered(rows: pl.DataFrame, new: pl.DataFrame) -> pl.Series:
    *series, time = keys = sample_keys(rows)
    pairs = rows.select(keys).with_row_index().join(_covered_times(new), series)
    inside = pairs.filter(col(time).is_between("first", "last"))["index"]
    return pl.repeat(False, len(rows), eager=True).scatter(inside, True)


def _is_cut_in(
    rows: pl.DataFrame, new: pl.DataFrame, unended: Sequence[tuple[int, int]]
) -> pl.Series:
    """Return the rows of which the new version's unfinished last line has only the beginning."""
    is_cut = pl.repeat(False, len(rows), eager=True)
    shared = [name for name in rows.select(VALUES).columns if name in new.columns]
    for site, moment in unended:
        last = new.filter(site=site, moment=moment).select(shared).rows()[-1:]
        for index, *values in (
            rows.with_row_index().filter(site=site, moment=moment).select("index", *shared).rows()
        ):
            is_cut[index] = any(
                tuple(values) != cut and all(map(_begins_with, values, cut)) for cut in last
            )
    return is_cut


def _begins_with(whole: float | None, cut: float | None) -> bool:
    if cut is None or np.isnan(cut):
        return True
    return whole is not None and f"{whole:.15g}".startswith(f"{cut:.15g}")


def _without(rows: pl.DataFrame, is_replaced: pl.Series, columns: Sequence[str]) -> pl.DataFrame:
    """Return the rows without the replaced values. A variable outside `columns` stays."""
    names = rows.select(VALUES).columns
    if set(names) <= set(columns):
        return rows.filter(~is_replaced)
    shared = [name for name in names if name in columns]
    return rows.with_columns(pl.when(~is_replaced).then(col(name)).alias(name) for name in shared)
