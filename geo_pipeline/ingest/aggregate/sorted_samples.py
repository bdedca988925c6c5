"""The samples of one source, sorted by site and time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from geo_pipeline.core.arrays import BoolArray, IntArray
from geo_pipeline.ingest.aggregate.timeline import HourGrid, Timeline, run_starts
from geo_pipeline.ingest.parse.file_report import FileReport

LoadSamples = Callable[[FileReport], pl.DataFrame]


@dataclass(frozen=True)
class SortedSamples:
    """The samples of one source, sorted by site, time, time of issue and order of reading.

    - `samples` has the rows of all files, unsorted. `ends` has the row at which each file ends.
    - `order` has the row in `samples` of each sorted sample. It is None if `samples` is sorted.
    - `sites` and `times` are sorted. A timestamp that marks the end of an interval is one
      microsecond earlier in `times`, so that it falls into the hour that it ends.
    """

    samples: pl.DataFrame
    reports: Sequence[FileReport]
    ends: IntArray
    order: IntArray | None
    sites: IntArray
    times: IntArray
    grid: HourGrid

    @classmethod
    def of(cls, reports: Sequence[FileReport], load: LoadSamples, grid: HourGrid) -> Self:
        """Return the sorted samples of these files that are inside the grid."""
        parts = [_within(load(report), report, grid) for report in reports]
        samples = pl.concat(parts, how="diagonal")
        sites, times = samples["site"].to_numpy(), samples["moment"].to_numpy()
        order: IntArray | None
        if "issued" in samples.columns:
            order = np.lexsort((samples["issued"].to_numpy(), times, sites))
            sites, times = sites[order], times[order]
        else:
            order, sites, times = _in_order(sites, times)
        ends = np.cumsum([len(part) for part in parts])
        return cls(samples, reports, ends, order, sites, times, grid)

    @cached_property
    def as_ends(self) -> "SortedSamples":
        """Return the same samples, with timestamps that mark the ends of their intervals."""
        return replace(self, times=self.times - 1)

    def files_of(self, positions: IntArray) -> IntArray:
        """Return the index in `reports` of the samples at these positions."""
        rows = positions if self.order is None else self.order[positions]
        return np.searchsorted(self.ends, rows, side="right")

    def column(self, name: str) -> pl.Series:
        """Return a column of the samples in sorted order."""
        cells = self.samples[name]
        return cells if self.order is None else cells.gather(self.order)

    @cached_property
    def is_repeat(self) -> BoolArray:
        """Return whether each sample has the same site and time as the previous sample."""
        repeats = np.zeros(len(self.sites), bool)
        repeats[1:] = self.times[1:] == self.times[:-1]
        if repeats.any():
            repeats[1:] &= self.sites[1:] == self.sites[:-1]
        return repeats

    @cached_property
    def timeline(self) -> Timeline:
        """Return the timeline that is shared by all variables with a sample in every row."""
        return Timeline.of(self.sites, self.times, self.grid)

    def origins(self, positions: IntArray) -> list[tuple[str, int]]:
        """Return the file and the line of the samples at these positions."""
        rows = positions if self.order is None else self.order[positions]
        found = self.samples.select("part", "line")[rows].rows()
        return [
            (self.reports[n].parts[part], line)
            for n, (part, line) in zip(self.files_of(positions), found, strict=True)
        ]

    def issued_by_gate(self) -> BoolArray:
        """Return whether each forecast sample had been issued by the gate of its day."""
        return self.column("issued").to_numpy() <= self.grid.gates[self.grid.hour_of(self.times)]

    def deduplicate(self, positions: IntArray, is_usable: BoolArray) -> tuple[IntArray, IntArray]:
        """Return the positions to keep, and for each of `positions` the one that is kept for it.

        Among samples with the same site and time, the last usable one is kept, as a correction.
        """
        starts = run_starts(self.times[positions], self.sites[positions])
        rank = np.arange(len(positions)) + len(positions) * is_usable[positions]
        chosen = positions[np.maximum.reduceat(rank, starts) % len(positions)]
        return chosen, chosen.repeat(np.diff(starts, append=len(positions)))


def _within(rows: pl.DataFrame, report: FileReport, grid: HourGrid) -> pl.DataFrame:
    first, last = report.span or (0, 0)
    low, high = int(grid.edges[0]), int(grid.edges[-1])
    if low < first and last < high:
        return rows
    if report.is_in_order:
        times = rows["moment"]
        inside = rows[times.search_sorted(low, "right") : times.search_sorted(high, "left")]
        # Make a copy, so that the memory of the other rows can be freed.
        return inside[np.arange(len(inside))]
    return rows.filter(pl.col("moment").is_between(low, high, "none"))


def _in_order(sites: IntArray, times: IntArray) -> tuple[IntArray | None, IntArray, IntArray]:
    """Return the sort order (None if already sorted), and the sorted sites and times.

    Most files are already in order of time, so a full sort is rarely needed.
    """
    if not len(sites):
        return None, sites, times
    order, runs = None, np.count_nonzero(sites[1:] != sites[:-1]) + 1
    if runs > sites.max() + 2 or len(set(sites[run_starts(sites)].tolist())) < runs:
        # NumPy sorts 16-bit integers in linear time.
        narrow = sites.astype(np.int16) if sites.max() < 2**15 else sites
        order = np.argsort(narrow, kind="stable")
        sites, times = narrow.take(order).astype(sites.dtype), times.take(order)
    back = np.flatnonzero(times[1:] < times[:-1])
    if (sites[back] != sites[back + 1]).all():
        return order, sites, times
    again = np.lexsort((times, sites))
    return again if order is None else order[again], sites[again], times[again]
