"""Sorted samples on the network's hours, and how many of them each hour is due."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.calendar import DAY as ONE_DAY
from geo_pipeline.core.calendar import Calendar
from geo_pipeline.text.clocks import DAY, HOUR, SECOND

# A day with fewer gaps between its samples takes its step from a day in the week before.
GAPS_TO_TELL, DAYS_REMEMBERED = 6, 7
LONGEST_GAP = 2 * DAY
# Samples have a step if a quarter of their gaps are within a fifth of it.
REGULAR_SHARE, JITTER = 0.25, 0.2
GAP_BITS = 28


@dataclass(frozen=True)
class Grid:
    """The start of each hour of some days and the end of the last, and each hour's day and gate.

    Hours count from local midnight, which serves half-hour zones and daylight saving alike. Days
    count from 1970.
    """

    edges: IntArray
    days: IntArray
    gates: IntArray

    @classmethod
    def of(cls, calendar: Calendar, first: date, last: date) -> Self:
        days = [first + n * ONE_DAY for n in range((last - first).days + 2)]
        midnights = np.array([int(calendar.midnight(day).timestamp()) for day in days]) * SECOND
        counts = -(-np.diff(midnights) // HOUR)
        within = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
        edges = np.append(np.repeat(midnights[:-1], counts) + within * HOUR, midnights[-1])
        since_1970 = np.datetime64(first, "D").astype(np.int64)
        gates = np.array([int(calendar.gate_of(day).timestamp()) for day in days[:-1]]) * SECOND
        return cls(edges, since_1970 + np.arange(len(counts)).repeat(counts), gates.repeat(counts))

    @cached_property
    def _is_even(self) -> bool:
        return bool((np.diff(self.edges) == HOUR).all())

    def hour_of(self, moments: IntArray) -> IntArray:
        if self._is_even:
            return (moments - self.edges[0]) // HOUR
        return np.searchsorted(self.edges, moments, side="right") - 1


def starts_of(*keys: IntArray) -> IntArray:
    """Where each run of equal keys begins."""
    is_new = np.ones(len(keys[0]), bool)
    is_new[1:] = keys[0][1:] != keys[0][:-1]
    for key in keys[1:]:
        is_new[1:] |= key[1:] != key[:-1]
    return np.flatnonzero(is_new)


@dataclass(frozen=True)
class Timeline:
    """Samples by site and then by moment, one a moment. Its arrays have an entry for each hour.

    `step` is the usual time between the day's samples, NaN where they have none. It rests on
    samples up to the day's end alone. `is_sure` where enough of them showed it.
    """

    starts: IntArray
    site: IntArray
    hour: IntArray
    count: IntArray
    step: FloatArray
    is_sure: BoolArray

    @classmethod
    def of(cls, sites: IntArray, moments: IntArray, grid: Grid) -> Self:
        hours = grid.hour_of(moments)
        starts = starts_of(hours, sites)
        site, hour = sites[starts], hours[starts]
        firsts = starts_of(days := grid.days[hour], site)
        step, told = _steps(sites, moments, starts[firsts])
        step, is_sure = _remembered(step, told >= GAPS_TO_TELL, site[firsts], days[firsts])
        spread = np.diff(firsts, append=len(starts))
        count = np.diff(starts, append=len(moments))
        return cls(starts, site, hour, count, step.repeat(spread), is_sure.repeat(spread))

    @cached_property
    def due(self) -> IntArray:
        by_step = np.nan_to_num(HOUR / self.step + 0.1).astype(np.int64)
        return np.maximum(by_step, self.count)

    def total(self, values: np.ndarray) -> np.ndarray:
        """Each hour is summed on its own and in order, so that it never depends on the others."""
        return np.add.reduceat(values, self.starts, dtype=np.result_type(values, np.int64))


def _steps(sites: IntArray, moments: IntArray, firsts: IntArray) -> tuple[FloatArray, IntArray]:
    """For each day of samples, which begin at `firsts`, its step and its number of gaps."""
    gaps = np.empty_like(moments)
    np.subtract(moments[1:], moments[:-1], out=gaps[1:])
    new_site = firsts[starts_of(sites[firsts])]
    gaps[new_site] = 0
    gaps[firsts] *= gaps[firsts] <= LONGEST_GAP
    sizes = np.diff(firsts, append=len(gaps))
    told = sizes - (gaps[firsts] == 0)
    shortest, longest = np.minimum.reduceat(gaps, firsts), np.maximum.reduceat(gaps, firsts)
    step = np.where(told > 0, longest, np.nan)
    if (is_mixed := shortest != longest).any():
        day = np.arange(is_mixed.sum()).repeat(sizes[is_mixed])
        mixed = gaps[is_mixed.repeat(sizes)]
        step[is_mixed] = _usual(day[mixed > 0], mixed[mixed > 0], told[is_mixed])
    return step, told


def _usual(day: IntArray, gaps: IntArray, counts: IntArray) -> FloatArray:
    """Lost samples make gaps longer and never shorter, so the step is found at the low quartile."""
    packed = np.sort(day << GAP_BITS | np.minimum(gaps // 1000, 2**GAP_BITS - 1))
    firsts = counts.cumsum() - counts
    quartile = 1000 * (packed[firsts + counts // 4] & 2**GAP_BITS - 1)
    is_near = np.abs(gaps - quartile[day]) <= JITTER * quartile[day] + 1000
    near = np.add.reduceat(is_near, firsts, dtype=np.int64)
    mean = np.add.reduceat(gaps * is_near, firsts) / np.maximum(near, 1)
    return np.where(near >= REGULAR_SHARE * counts, mean, np.nan)


def _remembered(
    step: FloatArray, is_told: BoolArray, sites: IntArray, days: IntArray
) -> tuple[FloatArray, BoolArray]:
    latest = np.maximum.accumulate(np.where(is_told, np.arange(len(step)), 0))
    is_sure = is_told[latest] & (sites[latest] == sites) & (days - days[latest] <= DAYS_REMEMBERED)
    return np.where(is_sure, step[latest], step), is_sure
