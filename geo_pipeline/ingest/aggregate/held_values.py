"""Turn readings that are logged only when they change into hourly values."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl
from polars import col

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.variables import Variable
from geo_pipeline.ingest.aggregate.notes import HourFlag
from geo_pipeline.ingest.aggregate.sorted_samples import SortedSamples
from geo_pipeline.ingest.aggregate.timeline import HourGrid
from geo_pipeline.ingest.parse.file_report import FileReport
from geo_pipeline.text.clocks import DAY

# A value also holds from the end of one file to the start of the next, if that is this soon.
MAX_GAP_BETWEEN_FILES = DAY
MIN_SHARE_OF_SUM = 0.95


@dataclass(frozen=True)
class HeldValues:
    """The time in which each sample holds, cut into `pieces` that each lie in one hour.

    A piece has the `position` of its sample, its `site`, `hour`, `start` and `duration`, and
    `is_first` if it begins at its sample's timestamp.
    """

    pieces: pl.DataFrame
    grid: HourGrid

    @classmethod
    def of(cls, series: SortedSamples, positions: IntArray, longest: int) -> Self:
        """Return how long the samples at these positions hold.

        A sample holds until the next one, for at most `longest`, and only while the files go on.
        """
        grid, sites, begin = series.grid, series.sites[positions], series.times[positions]
        following = np.where(sites == np.roll(sites, -1), np.roll(begin, -1), grid.edges[-1])
        following[-1] = grid.edges[-1]
        files_end = _ends_of_files(series.reports)[series.files_of(positions)]
        end = np.minimum.reduce([following, begin + longest, files_end])
        first = grid.hour_of(begin)
        counts = np.maximum(grid.hour_of(end - 1) - first, 0) + 1
        sample = np.arange(len(begin)).repeat(counts)
        number = np.arange(len(sample)) - (counts.cumsum() - counts)[sample]
        hour = first[sample] + number
        start = np.maximum(begin[sample], grid.edges[hour])
        pieces = {
            "position": positions[sample],
            "site": sites[sample],
            "hour": hour,
            "start": start,
            "duration": np.minimum(end[sample], grid.edges[hour + 1]) - start,
            "is_first": number == 0,
        }
        return cls(pl.DataFrame(pieces), grid)

    def counter_readings(self, totals: FloatArray) -> tuple[IntArray, IntArray]:
        """Return the positions and the times of a counter's totals at the start of each hour.

        The readings before and after a fall are included, so that a reset loses nothing.
        """
        position, hour, start = (self.pieces[n].to_numpy() for n in ("position", "hour", "start"))
        falls = np.diff(totals[position], prepend=-np.inf) < 0
        falls &= np.diff(self.pieces["site"].to_numpy(), prepend=0) == 0
        is_used = (start == self.grid.edges[hour]) | falls | np.roll(falls, -1)
        is_used &= ~np.isnan(totals[position])
        return position[is_used], start[is_used]

    def hours(
        self, variable: Variable, values: FloatArray, is_impossible: BoolArray | None
    ) -> pl.DataFrame:
        """Return each hour's mean or mode, weighted by time, or the sum of its amounts.

        `first` is the position of a sample that gave the hour's value.
        """
        position = self.pieces["position"].to_numpy()
        pieces = self.pieces.with_columns(
            written=pl.Series(values[position], nan_to_null=True),
            is_impossible=False if is_impossible is None else is_impossible[position],
            length=np.diff(self.grid.edges)[self.pieces["hour"].to_numpy()],
        ).with_columns(value=pl.when(~col("is_impossible")).then("written"))
        value, duration = col("value"), col("duration")
        known = duration.filter(value.is_not_null()).sum()
        first = col("position").first()
        if variable.is_amount:
            partial = value.filter("is_first").sum()
        elif variable.is_category:
            pieces = pieces.with_columns(total=duration.sum().over("site", "hour", "value"))
            weight = col("total") * value.is_not_null()
            partial, first = (each.get(weight.arg_max()) for each in (value, col("position")))
        elif variable.is_circular:
            east, north = (
                (f(value.radians()) * duration).sum() for f in (pl.Expr.sin, pl.Expr.cos)
            )
            has_mean = east**2 + north**2 > 1e-12 * known.cast(pl.Float64) ** 2
            partial = pl.when(has_mean).then(pl.arctan2(east, north).degrees().round(8) % 360)
        else:
            partial = (value * duration).sum() / known
        # A sum is not whole while its hour goes on, or if the logger was off for a while.
        share = MIN_SHARE_OF_SUM if variable.is_amount else 0.5
        is_enough = known >= col("length").first() * share
        short = HourFlag.not_whole if variable.is_amount else HourFlag.short_time
        hours = pieces.group_by("site", "hour", maintain_order=True).agg(
            value=pl.when(is_enough).then(partial),
            partial=partial,
            samples=value.count(),
            dropped=col("is_impossible").sum(),
            impossible=col("written").filter("is_impossible").last(),
            flag=pl.when(is_enough).then(HourFlag.none.value).otherwise(short.value),
            first=first,
            last=col("position").last(),
        )
        return hours.filter((col("samples") > 0) | (col("dropped") > 0))


def _ends_of_files(reports: Sequence[FileReport]) -> IntArray:
    """Return, for each file, the last time of the site's files that follow it without a gap."""
    by_site, ends = defaultdict(list), np.zeros(len(reports), np.int64)
    for number, report in enumerate(reports):
        by_site[report.site_id].append((*(report.span or (0, 0)), number))
    for files in by_site.values():
        first, last, numbers = np.array(sorted(files)).T
        reach = np.maximum.accumulate(last)
        stretch = np.append(0, np.cumsum(first[1:] - reach[:-1] > MAX_GAP_BETWEEN_FILES))
        ends[numbers] = reach[np.searchsorted(stretch, stretch, "right") - 1]
    return ends
