"""Aggregate one source's samples of one variable into hourly values."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl

from geo_pipeline.config.column_mapping import ColumnMapping
from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.variables import Variable
from geo_pipeline.ingest.aggregate.counters import hourly_rises
from geo_pipeline.ingest.aggregate.held_values import HeldValues
from geo_pipeline.ingest.aggregate.notes import HourFlag
from geo_pipeline.ingest.aggregate.sorted_samples import SortedSamples
from geo_pipeline.ingest.aggregate.timeline import Timeline
from geo_pipeline.ingest.parse.file_report import RejectedRow
from geo_pipeline.text.clocks import HOUR

# `hour` is an index in the HourGrid. `span` is the highest sample minus the lowest. `dropped`
# counts the impossible samples, and `impossible` is an example of them. `partial` is the aggregate
# even if too few samples are present. `first` and `last` are indexes in the SortedSamples.
# A counter rose by `gap_total` in the `gap_hours` hours without a value that end with this one.
HOURS_SCHEMA = pl.Schema(
    {
        "site": pl.Int32,
        "hour": pl.Int64,
        "value": pl.Float64,
        "samples": pl.Int32,
        "samples_due": pl.Int32,
        "span": pl.Float64,
        "dropped": pl.Int32,
        "impossible": pl.Float64,
        "gap_total": pl.Float64,
        "gap_hours": pl.Int32,
        "flag": pl.UInt8,
        "label": pl.String,
        "source": pl.Int32,
        "partial": pl.Float64,
        "first": pl.Int64,
        "last": pl.Int64,
    }
)
# Single samples that are regularly this far apart each cover more than one hour.
COARSE_GAP = 3 * HOUR

# For each sample: its file and line, and its value as text.
Origins = Iterable[tuple[tuple[str, int], str]]
# The time and the rejected row of a sample that another sample overrode.
Conflict = tuple[int, RejectedRow]


@dataclass(frozen=True)
class VariableSamples:
    """One variable in the samples of one source. `name` is its column in the samples.

    `low` and `high` have the physical limits for each site. Their last entry is for ALL_SITES.
    `hold` is the source's `hold_hours` in microseconds.
    """

    series: SortedSamples
    name: str
    variable: Variable
    mapping: ColumnMapping
    low: FloatArray
    high: FloatArray
    hold: int


def to_hours(
    column: VariableSamples, time_range: tuple[int, int]
) -> tuple[pl.DataFrame, list[Conflict]]:
    """Return the hours that have a sample, and the overridden samples within `time_range`."""
    series, variable, mapping = column.series, column.variable, column.mapping
    cells = series.column(column.name)
    written = cells.to_numpy()
    is_counter = variable.aggregate == "counter"
    is_plain = (mapping.factor, mapping.offset) == (1, 0)
    values = written if is_plain or is_counter else written * mapping.factor + mapping.offset
    is_impossible = _impossible(values, column) if not is_counter else None
    is_usable = ~np.isnan(values) if is_impossible is None else ~np.isnan(values) & ~is_impossible

    is_present = cells.is_not_null().to_numpy() if cells.has_nulls() else None
    if "issued" in series.samples.columns and variable.role == "forecast":
        is_present = series.issued_by_gate() & (True if is_present is None else is_present)
    # `positions` selects the samples to use. None stands for all of them, which saves a copy.
    positions, overridden = None if is_present is None else np.flatnonzero(is_present), []
    if series.is_repeat.any() and (positions is None or len(positions)):
        positions = np.arange(len(values)) if positions is None else positions
        chosen, winner_of = series.deduplicate(positions, is_usable)
        overridden = _overridden(column, values, positions, winner_of, time_range)
        positions = chosen

    is_held = mapping.label == "change"
    if is_counter and not is_held:
        positions = (
            np.flatnonzero(is_usable) if positions is None else positions[is_usable[positions]]
        )
    if not len(values) or (positions is not None and not len(positions)):
        return HOURS_SCHEMA.to_frame(), overridden
    if is_held:
        hours = _held(column, values, is_impossible, positions)
    elif is_counter and positions is not None:
        hours = _rises(column, values, positions, series.column("moment").to_numpy()[positions])
    else:
        hours = _aggregate(column, values, is_usable, is_impossible, positions)
    return with_all_columns(hours.with_columns(source=series.reports[0].source)), overridden


def with_all_columns(hours: pl.DataFrame) -> pl.DataFrame:
    """Return the hours with all columns of HOURS_SCHEMA, and with null in place of NaN values."""
    blank = {"dropped": 0, "flag": HourFlag.none.value}
    return hours.select(
        (pl.col(name) if name in hours.columns else pl.lit(blank.get(name))).cast(dtype).alias(name)
        for name, dtype in HOURS_SCHEMA.items()
    ).with_columns(pl.col("value").fill_nan(None))


def _impossible(values: FloatArray, column: VariableSamples) -> BoolArray | None:
    """Return which values are outside the physical limits, or None if no value can be."""
    lowest = np.fmin.reduce(values, initial=np.inf)
    highest = np.fmax.reduce(values, initial=-np.inf)
    if lowest >= column.low.max() and highest <= column.high.min():
        return None
    sites = column.series.sites
    return (values < column.low[sites]) | (values > column.high[sites])


def _overridden(
    column: VariableSamples,
    values: FloatArray,
    positions: IntArray,
    winner_of: IntArray,
    time_range: tuple[int, int],
) -> list[Conflict]:
    """Return a conflict for each sample that lost to a different value at the same time."""
    series = column.series
    times = series.times[positions]
    differs = (
        ~np.isnan(values[positions])
        & (values[positions] != values[winner_of])
        & (positions != winner_of)
    )
    differs &= (time_range[0] <= times) & (times < time_range[1])
    # A later edition of a forecast replaces an earlier one without a conflict.
    if "issued" in series.samples.columns:
        issued = series.column("issued").to_numpy()
        differs &= issued[positions] == issued[winner_of]
    losers, winners = positions[differs], winner_of[differs]
    labels = f"{column.name}_label"

    def as_text(positions: IntArray) -> list[str]:
        words = (
            series.column(labels).gather(positions) if labels in series.samples.columns else None
        )
        numbers = [f"{value:.12g}" for value in values[positions]]
        return numbers if words is None else [w or n for w, n in zip(words, numbers, strict=True)]

    return conflict_rows(
        column.variable.name,
        series.times[losers].tolist(),
        zip(series.origins(losers), as_text(losers), strict=True),
        zip(series.origins(winners), as_text(winners), strict=True),
        "at the same time",
    )


def conflict_rows(
    what: str, times: Iterable[int], losers: Origins, winners: Origins, when: str
) -> list[Conflict]:
    """Return a conflict for each overridden sample, with a reason that names the winning sample."""
    found = []
    for time, (origin, lost), ((file, line), won) in zip(times, losers, winners, strict=True):
        reason = f"{what} is {lost} here, but {won} {when} in {file} line {line}, which counts"
        found.append((time, (*origin, reason)))
    return found


def _held(
    column: VariableSamples,
    values: FloatArray,
    is_impossible: BoolArray | None,
    positions: IntArray | None,
) -> pl.DataFrame:
    """Return the hours of a variable that is logged only when it changes."""
    series, labels = column.series, f"{column.name}_label"
    positions = np.arange(len(values)) if positions is None else positions
    held = HeldValues.of(series, positions, column.hold)
    if column.variable.aggregate == "counter":
        positions, times = held.counter_readings(values)
        return _rises(column, values, positions, times) if len(times) else HOURS_SCHEMA.to_frame()
    hours = held.hours(column.variable, values, is_impossible)
    if labels in series.samples.columns:
        return hours.with_columns(label=series.column(labels).gather(hours["first"]))
    return hours


def _rises(
    column: VariableSamples, totals: FloatArray, positions: IntArray, times: IntArray
) -> pl.DataFrame:
    """Return the hourly rises of a counter.

    A total is valid at its timestamp, whatever the source's label. The unit is converted last,
    because a counter rolls over in the unit of the file.
    """
    series = column.series
    may_fall = column.variable.quantity == "energy"
    sites = series.sites[positions]
    hours = hourly_rises(sites, times, totals[positions], series.grid, may_fall=may_fall)
    first = positions[hours["first"].to_numpy()]
    amounts = pl.col("value", "gap_total") * column.mapping.factor
    return hours.with_columns(amounts, first=first, last=first)


def _aggregate(
    column: VariableSamples,
    values: FloatArray,
    is_usable: BoolArray,
    is_impossible: BoolArray | None,
    positions: IntArray | None,
) -> pl.DataFrame:
    """Return each hour's mean, sum, mean direction or mode, with a flag if it has no value."""
    series, variable = column.series, column.variable
    times = series.times
    if positions is None:
        timeline = series.timeline
    else:
        values, is_usable, times = values[positions], is_usable[positions], times[positions]
        is_impossible = None if is_impossible is None else is_impossible[positions]
        timeline = Timeline.of(series.sites[positions], times, series.grid)
    all_usable = bool(is_usable.all())
    samples = timeline.count if all_usable else timeline.total(is_usable)
    first, last = timeline.starts, timeline.starts + timeline.count - 1
    hours: dict[str, object] = {
        "site": timeline.site,
        "hour": timeline.hour,
        "samples_due": timeline.due,
    }
    hours["samples"] = samples
    flag = np.zeros(len(samples), np.uint8)

    if variable.is_category:
        modes = _modes(values, is_usable, timeline)
        partial = np.where(samples > 0, values[modes], np.nan)
        if (labels := f"{column.name}_label") in series.samples.columns:
            hours["label"] = series.column(labels).gather(
                modes if positions is None else positions[modes]
            )
    elif variable.is_circular:
        east, north = (
            timeline.total(np.where(is_usable, f(np.radians(values)), 0)) for f in (np.sin, np.cos)
        )
        has_mean = east**2 + north**2 > 1e-12 * samples**2
        partial = np.where(has_mean, np.degrees(np.arctan2(east, north)).round(8) % 360, np.nan)
        flag[~has_mean & (samples > 0)] = HourFlag.opposite
    else:
        total = timeline.total(values if all_usable else np.where(is_usable, values, 0))
        partial = total if variable.is_amount else total / np.maximum(samples, 1)
        usable = values if all_usable else np.where(is_usable, values, np.nan)
        span = np.fmax.reduceat(usable, first) - np.fmin.reduceat(usable, first)
        hours["span"] = pl.Series(np.where(samples > 1, span.round(9), np.nan), nan_to_null=True)

    if variable.is_amount:
        flag[samples < timeline.due] = HourFlag.not_whole
        flag[_is_coarse(timeline, times)] = HourFlag.coarse
    else:
        is_certain = timeline.is_sure | (2 * samples < timeline.count)
        flag[(2 * samples < timeline.due) & is_certain] = HourFlag.too_few
    is_kept = samples > 0
    if not all_usable:
        flag[~is_kept] = HourFlag.none
    value = np.where(is_kept & (flag == HourFlag.none), partial, np.nan)
    if is_impossible is not None:
        hours["dropped"] = timeline.total(is_impossible)
        example = np.maximum.reduceat(np.where(is_impossible, np.arange(len(values)), -1), first)
        examples = np.where(example < 0, np.nan, values[example])
        if variable.is_target:
            # If the cause is a changed unit, the cleaning can convert the whole hour back.
            as_written = timeline.total(values) / (1 if variable.is_amount else timeline.count)
            is_whole = np.isfinite(as_written) & (timeline.count >= timeline.due)
            examples = np.where((example >= 0) & np.isnan(value) & is_whole, as_written, examples)
        hours["impossible"] = pl.Series(examples).fill_nan(None)
        is_kept |= example >= 0
    if positions is not None:
        first, last = positions[first], positions[last]
    found = pl.DataFrame(
        {**hours, "value": value, "flag": flag, "partial": partial, "first": first, "last": last}
    )
    return found if is_kept.all() else found.filter(is_kept)


def _modes(values: FloatArray, is_usable: BoolArray, timeline: Timeline) -> IntArray:
    """Return the index of a sample with each hour's most common value. Later values win ties."""
    hour = np.arange(len(timeline.starts)).repeat(timeline.count)
    samples = pl.DataFrame({"hour": hour, "value": values, "is_usable": is_usable})
    counts = samples.with_row_index().group_by("hour", "value")
    ranked = counts.agg(pl.sum("is_usable"), first=pl.min("index"), last=pl.max("index"))
    best = ranked.sort("hour", "is_usable", "last").unique("hour", keep="last", maintain_order=True)
    return best["first"].to_numpy().astype(np.int64)


def _is_coarse(timeline: Timeline, times: IntArray) -> BoolArray:
    """Return which hours have a single sample in a series with a long, even step, such as a day."""
    gaps = np.diff(times[timeline.starts], prepend=times[0]) * (timeline.count == 1)
    gaps[1:] *= timeline.site[1:] == timeline.site[:-1]
    before = np.roll(gaps, 1)
    is_even = (gaps >= COARSE_GAP) & (before >= COARSE_GAP) & (np.abs(gaps - before) <= HOUR)
    return is_even & (gaps <= 25 * HOUR) & ~(timeline.is_sure & (timeline.step <= HOUR))
