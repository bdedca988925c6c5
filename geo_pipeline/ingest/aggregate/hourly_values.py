"""One source's samples of one variable, joined into hours."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl

from geo_pipeline.config.column_mapping import ColumnMapping
from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.variables import Variable
from geo_pipeline.ingest.aggregate.counters import hourly_rises
from geo_pipeline.ingest.aggregate.notes import Flag
from geo_pipeline.ingest.aggregate.sorted_samples import Stream
from geo_pipeline.ingest.aggregate.timeline import Timeline
from geo_pipeline.ingest.parse.file_report import RejectedRow
from geo_pipeline.text.clocks import HOUR

# `hour` is the place in the grid, `dropped` counts impossible samples, and `impossible` is one of
# them. `first` and `last` are places in the stream, and `partial` is the value of what there is.
HOURS = pl.Schema(
    {
        "site": pl.Int32,
        "hour": pl.Int64,
        "value": pl.Float64,
        "samples": pl.Int32,
        "samples_due": pl.Int32,
        "span": pl.Float64,
        "dropped": pl.Int32,
        "impossible": pl.Float64,
        "flag": pl.UInt8,
        "label": pl.String,
        "source": pl.Int32,
        "partial": pl.Float64,
        "first": pl.Int64,
        "last": pl.Int64,
    }
)
FAR_APART = 3 * HOUR

# The file and the line of samples, and their values in words.
Claims = Iterable[tuple[tuple[str, int], str]]
# A sample that another overrode, after its moment.
Conflict = tuple[int, RejectedRow]


@dataclass(frozen=True)
class Column:
    """A variable in a stream. `low` and `high` are its limits at each site, then at all sites."""

    stream: Stream
    name: str
    variable: Variable
    supply: ColumnMapping
    low: FloatArray
    high: FloatArray


def to_hours(column: Column, own: tuple[int, int]) -> tuple[pl.DataFrame, list[Conflict]]:
    """The hours that have a sample, and the samples from `own` moments that others overrode."""
    stream, variable, supply = column.stream, column.variable, column.supply
    cells = stream.column(column.name)
    written = cells.to_numpy()
    is_counter, is_plain = variable.aggregate == "counter", (supply.factor, supply.offset) == (1, 0)
    values = written if is_plain or is_counter else written * supply.factor + supply.offset
    is_impossible = _impossible(values, column) if not is_counter else None
    is_usable = ~np.isnan(values) if is_impossible is None else ~np.isnan(values) & ~is_impossible

    is_there = cells.is_not_null().to_numpy() if cells.has_nulls() else None
    if "issued" in stream.samples.columns and variable.role == "forecast":
        is_there = stream.known_in_time() & (True if is_there is None else is_there)
    places, overridden = None if is_there is None else np.flatnonzero(is_there), []
    if stream.is_repeat.any() and (places is None or len(places)):
        places = np.arange(len(values)) if places is None else places
        chosen, instead = stream.one_a_moment(places, is_usable)
        overridden = _overridden(column, values, places, instead, own)
        places = chosen

    if is_counter:
        places = np.flatnonzero(is_usable) if places is None else places[is_usable[places]]
    if not len(values) or (places is not None and not len(places)):
        return HOURS.to_frame(), overridden
    if is_counter and places is not None:
        hours = _rises(column, values, places)
    else:
        hours = _aggregate(column, values, is_usable, is_impossible, places)
    return complete(hours.with_columns(source=stream.reports[0].source)), overridden


def complete(hours: pl.DataFrame) -> pl.DataFrame:
    """With all of `HOURS`, and null in place of NaN."""
    blank = {"dropped": 0, "flag": Flag.none.value}
    return hours.select(
        (pl.col(name) if name in hours.columns else pl.lit(blank.get(name))).cast(dtype).alias(name)
        for name, dtype in HOURS.items()
    ).with_columns(pl.col("value").fill_nan(None))


def _impossible(values: FloatArray, column: Column) -> BoolArray | None:
    """None if there is nothing impossible."""
    least, most = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    if least >= column.low.max() and most <= column.high.min():
        return None
    sites = column.stream.sites
    return (values < column.low[sites]) | (values > column.high[sites])


def _overridden(
    column: Column, values: FloatArray, places: IntArray, instead: IntArray, own: tuple[int, int]
) -> list[Conflict]:
    stream = column.stream
    moments = stream.moments[places]
    differs = ~np.isnan(values[places]) & (values[places] != values[instead]) & (places != instead)
    differs &= (own[0] <= moments) & (moments < own[1])
    if "issued" in stream.samples.columns:  # a later edition is no conflict
        issued = stream.column("issued").to_numpy()
        differs &= issued[places] == issued[instead]
    losers, winners = places[differs], instead[differs]
    labels = f"{column.name}_label"

    def shown(places: IntArray) -> list[str]:
        words = stream.column(labels).gather(places) if labels in stream.samples.columns else None
        numbers = [f"{value:.12g}" for value in values[places]]
        return numbers if words is None else [w or n for w, n in zip(words, numbers, strict=True)]

    return conflicts(
        column.variable.name,
        stream.moments[losers].tolist(),
        zip(stream.origins(losers), shown(losers), strict=True),
        zip(stream.origins(winners), shown(winners), strict=True),
        "at the same time",
    )


def conflicts(
    what: str, moments: Iterable[int], losers: Claims, winners: Claims, when: str
) -> list[Conflict]:
    found = []
    for moment, (origin, lost), ((file, line), won) in zip(moments, losers, winners, strict=True):
        reason = f"{what} is {lost} here, but {won} {when} in {file} line {line}, which counts"
        found.append((moment, (*origin, reason)))
    return found


def _rises(column: Column, totals: FloatArray, places: IntArray) -> pl.DataFrame:
    """A total holds at its stamp, whatever the label, and rolls over in its written unit."""
    stream = column.stream
    moments = stream.column("moment").to_numpy()[places]
    hours = hourly_rises(stream.sites[places], moments, totals[places], stream.grid)
    first = places[hours["first"].to_numpy()]
    return hours.with_columns(pl.col("value") * column.supply.factor, first=first, last=first)


def _aggregate(
    column: Column,
    values: FloatArray,
    is_usable: BoolArray,
    is_impossible: BoolArray | None,
    places: IntArray | None,
) -> pl.DataFrame:
    stream, variable = column.stream, column.variable
    moments = stream.moments
    if places is None:
        line = stream.timeline
    else:
        values, is_usable, moments = values[places], is_usable[places], moments[places]
        is_impossible = None if is_impossible is None else is_impossible[places]
        line = Timeline.of(stream.sites[places], moments, stream.grid)
    is_whole = bool(is_usable.all())
    samples = line.count if is_whole else line.total(is_usable)
    first, last = line.starts, line.starts + line.count - 1
    hours: dict[str, object] = {"site": line.site, "hour": line.hour, "samples_due": line.due}
    hours["samples"] = samples
    flag = np.zeros(len(samples), np.uint8)

    if variable.is_category:
        modes = _modes(values, is_usable, line)
        partial = np.where(samples > 0, values[modes], np.nan)
        if (labels := f"{column.name}_label") in stream.samples.columns:
            hours["label"] = stream.column(labels).gather(
                modes if places is None else places[modes]
            )
    elif variable.is_circular:
        east, north = (
            line.total(np.where(is_usable, f(np.radians(values)), 0)) for f in (np.sin, np.cos)
        )
        has_mean = east**2 + north**2 > 1e-12 * samples**2
        partial = np.where(has_mean, np.degrees(np.arctan2(east, north)).round(8) % 360, np.nan)
        flag[~has_mean & (samples > 0)] = Flag.opposite
    else:
        total = line.total(values if is_whole else np.where(is_usable, values, 0))
        partial = total if variable.is_amount else total / np.maximum(samples, 1)
        usable = values if is_whole else np.where(is_usable, values, np.nan)
        span = np.fmax.reduceat(usable, first) - np.fmin.reduceat(usable, first)
        hours["span"] = pl.Series(np.where(samples > 1, span.round(9), np.nan), nan_to_null=True)

    if variable.is_amount:
        flag[samples < line.due] = Flag.not_whole
        flag[_is_coarse(line, moments)] = Flag.coarse
    else:
        flag[(2 * samples < line.due) & (line.is_sure | (2 * samples < line.count))] = Flag.too_few
    is_kept = samples > 0
    if not is_whole:
        flag[~is_kept] = Flag.none
    value = np.where(is_kept & (flag == Flag.none), partial, np.nan)
    if is_impossible is not None:
        hours["dropped"] = line.total(is_impossible)
        example = np.maximum.reduceat(np.where(is_impossible, np.arange(len(values)), -1), first)
        hours["impossible"] = pl.Series(np.where(example < 0, np.nan, values[example])).fill_nan(
            None
        )
        is_kept |= example >= 0
    if places is not None:
        first, last = places[first], places[last]
    found = pl.DataFrame(
        {**hours, "value": value, "flag": flag, "partial": partial, "first": first, "last": last}
    )
    return found if is_kept.all() else found.filter(is_kept)


def _modes(values: FloatArray, is_usable: BoolArray, line: Timeline) -> IntArray:
    """The place of a sample with each hour's commonest value. A tie goes to the later one."""
    hour = np.arange(len(line.starts)).repeat(line.count)
    samples = pl.DataFrame({"hour": hour, "value": values, "is_usable": is_usable})
    counts = samples.with_row_index().group_by("hour", "value")
    ranked = counts.agg(pl.sum("is_usable"), first=pl.min("index"), last=pl.max("index"))
    best = ranked.sort("hour", "is_usable", "last").unique("hour", keep="last", maintain_order=True)
    return best["first"].to_numpy().astype(np.int64)


def _is_coarse(line: Timeline, moments: IntArray) -> BoolArray:
    """The hours of lone samples that come at an even, long step, as daily history does."""
    gaps = np.diff(moments[line.starts], prepend=moments[0]) * (line.count == 1)
    gaps[1:] *= line.site[1:] == line.site[:-1]
    before = np.roll(gaps, 1)
    is_even = (gaps >= FAR_APART) & (before >= FAR_APART) & (np.abs(gaps - before) <= HOUR)
    return is_even & (gaps <= 25 * HOUR) & ~(line.is_sure & (line.step <= HOUR))
