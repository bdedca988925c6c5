"""Turn the readings of a counter (a running total) into the rise during each hour."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.ingest.aggregate.notes import HourFlag
from geo_pipeline.ingest.aggregate.timeline import LOOKBACK_DAYS, HourGrid, run_starts
from geo_pipeline.ingest.parse.file_reader import MAX_SAMPLE_GAP
from geo_pipeline.text.clocks import DAY, HOUR

# The rise across a dropout is used if the dropout is at most this long.
MAX_DROPOUT = 3 * HOUR
# Multiples of the usual rate. A rise across a reset or a rollover is believed up to the first. A
# rise above the second is a jump, and is not used.
PLAUSIBLE_RATE, JUMP_RATE = 20, 1000
# A counter may roll over at these values, and at any power of ten from 1,000.
REGISTER_SIZES = (2**16, 2**31, 2**32)
# A net counter runs backwards while its site exports. It shows that by this many ordinary falls in
# a week that each follow another fall. A reset, a rollover or a dip is one fall alone.
NET_FALLS = 3


@dataclass(frozen=True)
class _CounterSeries:
    """One site's readings. `usual` is the usual rise per microsecond, or NaN if it is unknown."""

    times: IntArray
    days: IntArray
    totals: FloatArray
    usual: FloatArray


def hourly_rises(
    sites: IntArray, times: IntArray, totals: FloatArray, grid: HourGrid, *, may_fall: bool
) -> pl.DataFrame:
    """Return the rise in each hour, from readings that are sorted by site and time.

    The columns are site, hour, value, samples, flag, first (the index of the first reading that the
    hour uses), gap_total and gap_hours. With `may_fall`, a counter can be a net counter.
    """
    # A reading at midnight belongs to the day that ends then.
    days = grid.days[grid.hour_of(times - 1).clip(0)]
    usual = _usual_rates(sites, times, days, totals)
    rises, flags = np.full(len(sites), np.nan), np.zeros(len(sites), np.int64)
    is_kept = np.ones(len(sites), bool)
    firsts = run_starts(sites)
    for site_rows in map(slice, firsts, [*firsts[1:], len(sites)]):
        series = _CounterSeries(
            times[site_rows], days[site_rows], totals[site_rows], usual[site_rows]
        )
        _compute_rises(series, rises[site_rows], flags[site_rows], is_kept[site_rows], may_fall)
    kept = np.flatnonzero(is_kept)
    before, after = kept[:-1], kept[1:]
    span, rise, flag = times[after] - times[before], rises[after], flags[after]
    is_idle = (rise == 0) & (days[before] == days[after])
    is_near = (
        (span <= MAX_SAMPLE_GAP) | is_idle | ((flag == HourFlag.dropout) & (span <= MAX_DROPOUT))
    )
    is_same_site = sites[before] == sites[after]
    is_used = is_near & is_same_site
    hours = _split_into_hours(sites, times, before[is_used], after[is_used], rises, flags, grid)
    is_gap = ~is_near & is_same_site & (span <= LOOKBACK_DAYS * DAY) & np.isfinite(rise)
    gaps = pl.DataFrame(
        {
            "site": sites[after[is_gap]],
            "begin": grid.hour_of(times[before[is_gap]]),
            "hour": grid.hour_of(times[after[is_gap]] - 1),
            "rise": rise[is_gap],
            "first": before[is_gap],
        }
    )
    return _with_gap_totals(hours, gaps).drop("covered_rise")


def _with_gap_totals(hours: pl.DataFrame, gaps: pl.DataFrame) -> pl.DataFrame:
    """Return the hours with the known rise across each gap, in the gap's last hour.

    The cleaning spreads it over the gap. That is not done here, because the hours of a finished day
    must not depend on a later reading.
    """
    gaps = gaps.with_columns(
        begin=pl.max_horizontal("begin", pl.col("hour").shift().over("site") + 1)
    )
    # Readings can cover a part of the gap's first and last hour.
    for end in ("begin", "hour"):
        parts = hours.select("site", pl.col("hour").alias(end), part="covered_rise")
        gaps = gaps.join(parts, ["site", end], "left")
        gaps = gaps.with_columns(pl.col("rise") + pl.col("part").fill_null(0)).drop("part")
    totals = gaps.filter(pl.col("hour") > pl.col("begin")).select(
        "site",
        "hour",
        gap_first="first",
        gap_total=pl.col("rise").round(9).fill_nan(None),
        gap_hours=pl.col("hour") - pl.col("begin") + 1,
    )
    return (
        hours.join(totals, ["site", "hour"], "full", coalesce=True)
        .with_columns(
            pl.col("samples").fill_null(0),
            pl.col("flag").fill_null(HourFlag.gap.value),
            first=pl.coalesce("first", "gap_first"),
        )
        .drop("gap_first")
        .sort("site", "hour")
    )


def _usual_rates(
    sites: IntArray, times: IntArray, days: IntArray, totals: FloatArray
) -> FloatArray:
    """Return the usual rate at each reading: the median of the past week's daily median rates."""
    readings = pl.DataFrame({"site": sites, "day": days, "time": times, "total": totals})
    rate = (pl.col("total").diff() / pl.col("time").diff()).over("site")
    rising = pl.col("rate").filter(pl.col("rate") > 0).quantile(0.5, "lower")
    by_day = readings.with_columns(rate=rate).group_by("site", "day", maintain_order=True)
    daily = by_day.agg(pl.len(), rate=rising)
    week = daily.rolling("day", period=f"{LOOKBACK_DAYS + 1}i", group_by="site")
    weekly = week.agg(usual=pl.col("rate").quantile(0.5, "lower"))
    found = daily.join(weekly, ["site", "day"], maintain_order="left")
    return found["usual"].to_numpy().repeat(found["len"].to_numpy())


def _compute_rises(
    series: _CounterSeries, rises: FloatArray, flags: IntArray, is_kept: BoolArray, may_fall: bool
) -> None:
    """Fill in `rises`, `flags` and `is_kept`. A rise counts from the last reading that is kept."""
    times, totals = series.times, series.totals
    rises[1:] = np.diff(totals)
    is_jump = rises[1:] > JUMP_RATE * series.usual[1:] * np.diff(times)
    rises[1:][is_jump], flags[1:][is_jump] = np.nan, HourFlag.jump
    done = 0
    falls = np.flatnonzero(np.diff(totals) < 0) + 1
    for fall in (falls[~_is_export(series, falls)] if may_fall else falls).tolist():
        if fall <= done:
            continue
        level, before = totals[fall - 1], fall - 2
        if before >= done and 0 < totals[before] <= totals[fall] and not _is_dip(series, fall):
            # The previous reading was too high.
            is_kept[fall - 1] = False
            rises[fall], flags[fall] = totals[fall] - totals[before], HourFlag.dropout
        elif (back := _end_of_dropout(series, fall)) is not None:
            # The values of a finished day do not change, unless the dropout was short.
            is_brief = times[back] - times[fall - 1] <= MAX_DROPOUT
            is_today = series.days[fall:back] == series.days[back]
            is_kept[fall:back] = ~(is_today | is_brief)
            rises[fall], flags[fall] = _after_fall(series, fall)
            rises[back], flags[back] = totals[back] - level, HourFlag.dropout
            if is_kept[fall]:
                rises[back] = np.nan
            done = back
        else:
            rises[fall], flags[fall] = _after_fall(series, fall)


def _is_export(series: _CounterSeries, falls: IntArray) -> BoolArray:
    """Return which falls are true, because they are of an ordinary size at a net counter."""
    size = series.totals[falls - 1] - series.totals[falls]
    span = series.times[falls] - series.times[falls - 1]
    is_ordinary = size <= PLAUSIBLE_RATE * series.usual[falls] * span
    ordinary, days = falls[is_ordinary], series.days[falls]
    repeated = series.days[ordinary[1:][np.diff(ordinary) == 1]]
    count = np.searchsorted(repeated, days, "right") - np.searchsorted(
        repeated, days - LOOKBACK_DAYS
    )
    return is_ordinary & (count >= NET_FALLS)


def _is_dip(series: _CounterSeries, fall: int) -> bool:
    """Return whether the fallen reading is too low. Otherwise the reading before it is too high.

    The wrong reading is the one without which the counter rises more evenly.
    """
    times, totals = series.times[fall - 2 : fall + 2], series.totals[fall - 2 : fall + 2]
    if len(totals) < 4 or totals[3] < totals[1]:
        return bool(totals[1] - totals[2] < (totals[1] - totals[0]) / 10)
    without_high, without_low = (
        np.ptp(np.diff(np.delete(totals, n)) / np.diff(np.delete(times, n).astype(float)))
        for n in (1, 2)
    )
    return bool(without_low < without_high)


def _end_of_dropout(series: _CounterSeries, fall: int) -> int | None:
    """Return the index of the reading at which a fallen counter jumps back to its level, if any."""
    times, totals = series.times, series.totals
    level, low = totals[fall - 1], totals[fall]
    horizon = np.searchsorted(times, times[fall] + LOOKBACK_DAYS * DAY)
    ahead = np.flatnonzero(totals[fall:horizon] >= level)
    if not len(ahead):
        return None
    back = fall + int(ahead[0])
    last_rise = totals[back] - totals[back - 1]
    if last_rise < 0.9 * (level - low):
        return None
    # A counter that restarts every day can pass yesterday's total in one ordinary step.
    usual = np.maximum(series.usual[fall], series.usual[back])
    ordinary = PLAUSIBLE_RATE * usual * min(times[back] - times[back - 1], HOUR)
    is_brief = times[back] - times[fall - 1] <= MAX_DROPOUT
    return back if is_brief or not last_rise <= ordinary else None


def _after_fall(series: _CounterSeries, fall: int) -> tuple[float, HourFlag]:
    """Return the rise across a rollover or a reset (NaN if unknown), and the flag for it."""
    level, low = series.totals[fall - 1 : fall + 1]
    max_rise = PLAUSIBLE_RATE * series.usual[fall] * (series.times[fall] - series.times[fall - 1])
    if level > 0:
        sizes = [10.0 ** np.floor(np.log10(level) + 1), *REGISTER_SIZES]
        size = min(size for size in sizes if size > level)
        if level >= 0.9 * size >= 900 and size - level + low <= max_rise:
            return size - level + low, HourFlag.rollover
    # After a reset the counter rises from 0. If a new meter starts elsewhere, the rise is unknown.
    return (low if low == 0 or 0 < low <= min(max_rise, level / 2) else np.nan), HourFlag.reset


def _split_into_hours(
    sites: IntArray,
    times: IntArray,
    before: IntArray,
    after: IntArray,
    rises: FloatArray,
    flags: IntArray,
    grid: HourGrid,
) -> pl.DataFrame:
    """Return the hours, with each rise split by time. Only a fully covered hour has a value."""
    begin, end = times[before], times[after]
    first = grid.hour_of(begin)
    counts = grid.hour_of(end - 1) - first + 1
    # Make one entry for each hour that each interval between two readings touches.
    interval = np.arange(len(before)).repeat(counts)
    hours = first[interval] + np.arange(len(interval)) - (counts.cumsum() - counts)[interval]
    overlap_end = np.minimum(end[interval], grid.edges[hours + 1])
    overlap = overlap_end - np.maximum(begin[interval], grid.edges[hours])
    starts = run_starts(hours, sites[before][interval])
    hour = hours[starts]
    value = np.add.reduceat(rises[after][interval] * (overlap / (end - begin)[interval]), starts)
    is_covered = np.add.reduceat(overlap, starts) == np.diff(grid.edges)[hour]
    flag = np.maximum.reduceat(flags[after][interval], starts)
    return pl.DataFrame(
        {
            "site": sites[before][interval][starts],
            "hour": hour,
            "value": np.where(is_covered, value.round(9), np.nan),
            "covered_rise": value,
            "samples": np.diff(starts, append=len(interval)),
            "flag": np.where(is_covered | (flag != HourFlag.none), flag, HourFlag.gap),
            "first": before[interval][starts],
        }
    )
