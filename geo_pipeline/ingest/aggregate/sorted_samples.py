"""One source's samples in order, with one row for each site and moment."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from geo_pipeline.core.arrays import BoolArray, IntArray
from geo_pipeline.ingest.aggregate.timeline import Grid, Timeline, starts_of
from geo_pipeline.ingest.parse.file_report import FileReport

Load = Callable[[FileReport], pl.DataFrame]


@dataclass(frozen=True)
class Stream:
    """`sites` and `moments` are by site, moment and time of issue, and then as they were read.

    `order` leads from there to the rows of `samples`, and is None if they are in that order. A
    stamp that closes its interval lies a tick before it, and so in the hour that it ends.
    """

    samples: pl.DataFrame
    reports: Sequence[FileReport]
    ends: IntArray
    order: IntArray | None
    sites: IntArray
    moments: IntArray
    grid: Grid

    @classmethod
    def of(cls, reports: Sequence[FileReport], load: Load, grid: Grid, *, closes: bool) -> Self:
        parts = [_within(load(report), report, grid) for report in reports]
        samples = pl.concat(parts, how="diagonal")
        sites, moments = samples["site"].to_numpy(), samples["moment"].to_numpy()
        order: IntArray | None
        if "issued" in samples.columns:
            order = np.lexsort((samples["issued"].to_numpy(), moments, sites))
            sites, moments = sites[order], moments[order]
        else:
            order, sites, moments = _in_order(sites, moments)
        ends = np.cumsum([len(part) for part in parts])
        return cls(samples, reports, ends, order, sites, moments - 1 if closes else moments, grid)

    def column(self, name: str) -> pl.Series:
        cells = self.samples[name]
        return cells if self.order is None else cells.gather(self.order)

    @cached_property
    def is_repeat(self) -> BoolArray:
        """Whether each sample has the site and the moment of the one before it."""
        repeats = np.zeros(len(self.sites), bool)
        repeats[1:] = self.moments[1:] == self.moments[:-1]
        if repeats.any():
            repeats[1:] &= self.sites[1:] == self.sites[:-1]
        return repeats

    @cached_property
    def timeline(self) -> Timeline:
        """That of every variable that has a sample in each row."""
        return Timeline.of(self.sites, self.moments, self.grid)

    def origins(self, places: IntArray) -> list[tuple[str, int]]:
        """The file and the line of some samples."""
        rows = places if self.order is None else self.order[places]
        files = np.searchsorted(self.ends, rows, side="right")
        found = self.samples.select("part", "line")[rows].rows()
        return [
            (self.reports[n].parts[part], line)
            for n, (part, line) in zip(files, found, strict=True)
        ]

    def known_in_time(self) -> BoolArray:
        """Whether each sample's edition had been issued at its day's gate."""
        return self.column("issued").to_numpy() <= self.grid.gates[self.grid.hour_of(self.moments)]

    def one_a_moment(self, places: IntArray, is_usable: BoolArray) -> tuple[IntArray, IntArray]:
        """Of samples at one moment, the last usable one counts, as a correction would.

        Returns those that count, and for each of `places` the one that counts in its stead.
        """
        starts = starts_of(self.moments[places], self.sites[places])
        rank = np.arange(len(places)) + len(places) * is_usable[places]
        chosen = places[np.maximum.reduceat(rank, starts) % len(places)]
        return chosen, chosen.repeat(np.diff(starts, append=len(places)))


def _within(rows: pl.DataFrame, report: FileReport, grid: Grid) -> pl.DataFrame:
    first, last = report.span or (0, 0)
    low, high = int(grid.edges[0]), int(grid.edges[-1])
    if low < first and last < high:
        return rows
    if report.is_in_order:
        moments = rows["moment"]
        own = rows[moments.search_sorted(low, "right") : moments.search_sorted(high, "left")]
        return own[np.arange(len(own))]  # a copy, so that the rest can be freed
    return rows.filter(pl.col("moment").is_between(low, high, "none"))


def _in_order(sites: IntArray, moments: IntArray) -> tuple[IntArray | None, IntArray, IntArray]:
    """Files are mostly in order of time already, which spares a full sort."""
    if not len(sites):
        return None, sites, moments
    order, runs = None, np.count_nonzero(sites[1:] != sites[:-1]) + 1
    if runs > sites.max() + 2 or len(set(sites[starts_of(sites)].tolist())) < runs:
        narrow = sites.astype(np.int16) if sites.max() < 2**15 else sites  # sorts in linear time
        order = np.argsort(narrow, kind="stable")
        sites, moments = narrow.take(order).astype(sites.dtype), moments.take(order)
    back = np.flatnonzero(moments[1:] < moments[:-1])
    if (sites[back] != sites[back + 1]).all():
        return order, sites, moments
    again = np.lexsort((moments, sites))
    return again if order is None else order[again], sites[again], moments[again]
