"""Assign sorted samples to the network's hours, and find how many samples each hour expects."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.calendar import DAY as ONE_DAY
from geo_pipeline.core.calendar import Calendar
from geo_pipeline.text.clocks import DAY, HOUR, SECOND

# A day with fewer than MIN_GAPS gaps between samples takes its step from an earlier day, at most
# LOOKBACK_DAYS before it.
MIN_GAPS, LOOKBACK_DAYS = 6, 7
# A longer gap before a day's first sample is ignored.
MAX_GAP = 2 * DAY
# Samples have a regular step if a quarter of their gaps differ from it by at most a fifth.
REGULAR_SHARE, JITTER = 0.25, 0.2
# The bits for a gap in milliseconds, when a day and a gap are packed into one integer for sorting.
GAP_BITS = 28


@dataclass(frozen=True)
class HourGrid:
    """The hours of consecutive days. Times are in microseconds since 1970.

    `edges` has the start of each hour and the end of the last hour. `days` (since 1970) and `gates`
    have each hour's day and that day's gate. Hours count from local midnight, which is correct in
    half-hour time zones and across daylight saving.
    """

    edges: IntArray
    days: IntArray
    gates: IntArray

    @classmethod
    def of(cls, calendar: Calendar, first: date, last: date) -> Self:
        """Return the grid from the day `first` to the day `last`, both included."""
        days = [first + n * ONE_DAY for n in range((last - first).days + 2)]
        midnights = np.array([int(calendar.midnight(day).timestamp()) for day in days]) * SECOND
        counts = -(-np.diff(midnights) // HOUR)
        within = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        edges = np.append(np.repeat(midnights[:-1], counts) + within * HOUR, midnights[-1])
        since_1970 = np.datetime64(first, "D").astype(np.int64)
        gates = np.array([int(calendar.gate_of(day).timestamp()) for day in days[:-1]]) * SECOND
        return cls(edges, since_1970 + np.arange(len(counts)).repeat(counts), gates.repeat(counts))

    @cached_property
    def _has_equal_hours(self) -> bool:
        return bool((np.diff(self.edges) == HOUR).all())

    def hour_of(self, times: IntArray) -> IntArray:
        """Return the index of the hour that contains each time."""
        if self._has_equal_hours:
            return (times - self.edges[0]) // HOUR
        return np.searchsorted(self.edges, times, side="right") - 1


def run_starts(*keys: IntArray) -> IntArray:
    """Return the index at which each run of equal keys begins."""
    is_new = np.ones(len(keys[0]), bool)
    is_new[1:] = keys[0][1:] != keys[0][:-1]
    for key in keys[1:]:
        is_new[1:] |= key[1:] != key[:-1]
    return np.flatnonzero(is_new)


@dataclass(frozen=True)
class Timeline:
    """The hours of a sorted series without duplicates. Each array has one entry for each hour.

    - `starts` has the index of the hour's first sample, and `count` the number of its samples.
    - `step` is the usual time between that day's samples in microseconds, or NaN if there is no
      regular step. It never depends on samples after that day.
    - `is_sure` is true where enough samples showed the step.
    """

    starts: IntArray
    site: IntArray
    hour: IntArray
    count: IntArray
    step: FloatArray
    is_sure: BoolArray

    @classmethod
    def of(cls, sites: IntArray, times: IntArray, grid: HourGrid) -> Self:
        """Return the timeline of samples that are sorted by site and time."""
        hours = grid.hour_of(times)
        starts = run_starts(hours, sites)
        site, hour = sites[starts], hours[starts]
        firsts = run_starts(days := grid.days[hour], site)
        step, gap_count = _steps(sites, times, starts[firsts])
        step, is_sure = _with_earlier_steps(step, gap_count >= MIN_GAPS, site[firsts], days[firsts])
        hours_per_day = np.diff(firsts, append=len(starts))
        count = np.diff(starts, append=len(times))
        return cls(
            starts, site, hour, count, step.repeat(hours_per_day), is_sure.repeat(hours_per_day)
        )

    @cached_property
    def due(self) -> IntArray:
        """Return the number of samples that each hour expects."""
        by_step = np.nan_to_num(HOUR / self.step + 0.1).astype(np.int64)
        return np.maximum(by_step, self.count)

    def total(self, values: np.ndarray) -> np.ndarray:
        """Return the sum for each hour. Each sum is separate, so other hours cannot affect it."""
        return np.add.reduceat(values, self.starts, dtype=np.result_type(values, np.int64))


def _steps(sites: IntArray, times: IntArray, firsts: IntArray) -> tuple[FloatArray, IntArray]:
    """Return each day's step and number of gaps. `firsts` has each day's first sample."""
    gaps = np.empty_like(times)
    np.subtract(times[1:], times[:-1], out=gaps[1:])
    new_site = firsts[run_starts(sites[firsts])]
    gaps[new_site] = 0
    gaps[firsts] *= gaps[firsts] <= MAX_GAP
    sizes = np.diff(firsts, append=len(gaps))
    gap_count = sizes - (gaps[firsts] == 0)
    shortest, longest = np.minimum.reduceat(gaps, firsts), np.maximum.reduceat(gaps, firsts)
    step = np.where(gap_count > 0, longest, np.nan)
    if (is_mixed := shortest != longest).any():
        day = np.arange(is_mixed.sum()).repeat(sizes[is_mixed])
        mixed = gaps[is_mixed.repeat(sizes)]
        step[is_mixed] = _usual_gap(day[mixed > 0], mixed[mixed > 0], gap_count[is_mixed])
    return step, gap_count


def _usual_gap(day: IntArray, gaps: IntArray, counts: IntArray) -> FloatArray:
    """Return each day's usual gap. It is near the lower quartile: lost samples lengthen gaps."""
    packed = np.sort(day << GAP_BITS | np.minimum(gaps // 1000, 2**GAP_BITS - 1))
    firsts = counts.cumsum() - counts
    quartile = 1000 * (packed[firsts + counts // 4] & 2**GAP_BITS - 1)
    is_near = np.abs(gaps - quartile[day]) <= JITTER * quartile[day] + 1000
    near = np.add.reduceat(is_near, firsts, dtype=np.int64)
    mean = np.add.reduceat(gaps * is_near, firsts) / np.maximum(near, 1)
    return np.where(near >= REGULAR_SHARE * counts, mean, np.nan)


def _with_earlier_steps(
    step: FloatArray, has_enough_gaps: BoolArray, sites: IntArray, days: IntArray
) -> tuple[FloatArray, BoolArray]:
    """Return each day's step and whether it is sure. A day with few gaps uses an earlier day's."""
    latest = np.maximum.accumulate(np.where(has_enough_gaps, np.arange(len(step)), 0))
    is_sure = (
        has_enough_gaps[latest] & (sites[latest] == sites) & (days - days[latest] <= LOOKBACK_DAYS)
    )
    return np.where(is_sure, step[latest], step), is_sure
