"""A running total as the rise of each hour."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from geo_pipeline.core.arrays import FloatArray, IntArray
from geo_pipeline.ingest.aggregate.notes import Flag
from geo_pipeline.ingest.aggregate.timeline import DAYS_REMEMBERED, Grid, starts_of
from geo_pipeline.text.clocks import DAY, HOUR, MINUTE

# A rise is shared among the hours that it spans if its readings are at most this far apart.
WIDEST, BRIEF = 90 * MINUTE, 3 * HOUR
# Times the usual rate: a rise that a reset or a rollover may come with, and one that is a jump.
PLAUSIBLE, ABSURD = 20, 1000
REGISTERS = (2**16, 2**31, 2**32)


@dataclass(frozen=True)
class _Series:
    """One site's readings. `usual` is the rise in a microsecond, NaN where none has been seen."""

    moments: IntArray
    days: IntArray
    totals: FloatArray
    usual: FloatArray


def hourly_rises(
    sites: IntArray, moments: IntArray, totals: FloatArray, grid: Grid
) -> pl.DataFrame:
    """site, hour, value, samples and flag, and `first`, the place of the hour's first reading."""
    days = grid.days[grid.hour_of(moments - 1).clip(0)]  # midnight closes the day before
    usual = _usual_rates(sites, moments, days, totals)
    rises, flags = np.full(len(sites), np.nan), np.zeros(len(sites), np.int64)
    is_kept = np.ones(len(sites), bool)
    firsts = starts_of(sites)
    for own in map(slice, firsts, [*firsts[1:], len(sites)]):
        series = _Series(moments[own], days[own], totals[own], usual[own])
        _judge(series, rises[own], flags[own], is_kept[own])
    kept = np.flatnonzero(is_kept)
    before, after = kept[:-1], kept[1:]
    span, rise, flag = moments[after] - moments[before], rises[after], flags[after]
    is_idle = (rise == 0) & (days[before] == days[after])
    is_near = (span <= WIDEST) | is_idle | ((flag == Flag.dropout) & (span <= BRIEF))
    is_used = is_near & (sites[before] == sites[after])
    return _spread(sites, moments, before[is_used], after[is_used], rises, flags, grid)


def _usual_rates(
    sites: IntArray, moments: IntArray, days: IntArray, totals: FloatArray
) -> FloatArray:
    """The middle one of the last week's days, by the median rate at which each day rose."""
    readings = pl.DataFrame({"site": sites, "day": days, "moment": moments, "total": totals})
    rate = (pl.col("total").diff() / pl.col("moment").diff()).over("site")
    rising = pl.col("rate").filter(pl.col("rate") > 0).quantile(0.5, "lower")
    by_day = readings.with_columns(rate=rate).group_by("site", "day", maintain_order=True)
    daily = by_day.agg(pl.len(), rate=rising)
    week = daily.rolling("day", period=f"{DAYS_REMEMBERED + 1}i", group_by="site")
    weekly = week.agg(usual=pl.col("rate").quantile(0.5, "lower"))
    found = daily.join(weekly, ["site", "day"], maintain_order="left")
    return found["usual"].to_numpy().repeat(found["len"].to_numpy())


def _judge(series: _Series, rises: FloatArray, flags: IntArray, is_kept: np.ndarray) -> None:
    """Fill in each reading's rise since the last one kept, and what befell the counter."""
    moments, totals = series.moments, series.totals
    rises[1:] = np.diff(totals)
    is_jump = rises[1:] > ABSURD * series.usual[1:] * np.diff(moments)
    rises[1:][is_jump], flags[1:][is_jump] = np.nan, Flag.jump
    done = 0
    for fall in (np.flatnonzero(np.diff(totals) < 0) + 1).tolist():
        if fall <= done:
            continue
        level, before = totals[fall - 1], fall - 2
        if before >= done and 0 < totals[before] <= totals[fall]:  # one reading was too high
            is_kept[fall - 1] = False
            rises[fall], flags[fall] = totals[fall] - totals[before], Flag.dropout
        elif (back := _return(series, fall)) is not None:
            # A day that has ended stays as it was, unless the dropout was brief.
            is_brief = moments[back] - moments[fall - 1] <= BRIEF
            is_today = series.days[fall:back] == series.days[back]
            is_kept[fall:back] = ~(is_today | is_brief)
            rises[fall], flags[fall] = _after_fall(series, fall)
            rises[back], flags[back] = totals[back] - level, Flag.dropout
            if is_kept[fall]:
                rises[back] = np.nan
            done = back
        else:
            rises[fall], flags[fall] = _after_fall(series, fall)


def _return(series: _Series, fall: int) -> int | None:
    """The reading with which a fallen counter is back at its level in one leap."""
    moments, totals = series.moments, series.totals
    level, low = totals[fall - 1], totals[fall]
    horizon = np.searchsorted(moments, moments[fall] + DAYS_REMEMBERED * DAY)
    ahead = np.flatnonzero(totals[fall:horizon] >= level)
    if not len(ahead):
        return None
    back = fall + int(ahead[0])
    leap = totals[back] - totals[back - 1]
    if leap < 0.9 * (level - low):
        return None
    # A daily total may pass yesterday's in one ordinary step.
    usual = np.maximum(series.usual[fall], series.usual[back])
    ordinary = PLAUSIBLE * usual * min(moments[back] - moments[back - 1], HOUR)
    is_brief = moments[back] - moments[fall - 1] <= BRIEF
    return back if is_brief or not leap <= ordinary else None


def _after_fall(series: _Series, fall: int) -> tuple[float, Flag]:
    level, low = series.totals[fall - 1 : fall + 1]
    most = PLAUSIBLE * series.usual[fall] * (series.moments[fall] - series.moments[fall - 1])
    if level > 0:
        sizes = [10.0 ** np.floor(np.log10(level) + 1), *REGISTERS]
        size = min(size for size in sizes if size > level)
        if level >= 0.9 * size >= 900 and size - level + low <= most:
            return size - level + low, Flag.rollover
    # Counting on from 0 is plausible; a new meter that starts elsewhere leaves the rise unknown.
    return (low if low == 0 or 0 < low <= min(most, level / 2) else np.nan), Flag.reset


def _spread(
    sites: IntArray,
    moments: IntArray,
    before: IntArray,
    after: IntArray,
    rises: FloatArray,
    flags: IntArray,
    grid: Grid,
) -> pl.DataFrame:
    """Share each rise among its hours by time. An hour has a value if all of it is covered."""
    begin, end = moments[before], moments[after]
    first = grid.hour_of(begin)
    counts = grid.hour_of(end - 1) - first + 1
    of = np.arange(len(before)).repeat(counts)
    hours = first[of] + np.arange(len(of)) - (counts.cumsum() - counts)[of]
    overlap = np.minimum(end[of], grid.edges[hours + 1]) - np.maximum(begin[of], grid.edges[hours])
    starts = starts_of(hours, sites[before][of])
    hour = hours[starts]
    value = np.add.reduceat(rises[after][of] * (overlap / (end - begin)[of]), starts)
    is_whole = np.add.reduceat(overlap, starts) == np.diff(grid.edges)[hour]
    flag = np.maximum.reduceat(flags[after][of], starts)
    return pl.DataFrame(
        {
            "site": sites[before][of][starts],
            "hour": hour,
            "value": np.where(is_whole, value.round(9), np.nan),
            "samples": np.diff(starts, append=len(of)),
            "flag": np.where(is_whole | (flag != Flag.none), flag, Flag.gap),
            "first": before[of][starts],
        }
    )
