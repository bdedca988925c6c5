"""From a wall clock to UTC, across the hours that daylight saving repeats and skips."""

from collections import Counter
from itertools import pairwise

import numpy as np
import polars as pl

from geo_pipeline.core.arrays import IntArray
from geo_pipeline.text.clocks import DAY, HOUR, read_offset

NEVER = np.iinfo(np.int64).min


def to_utc(rows: pl.DataFrame, zone: str, series: list[str], *, closes: bool) -> IntArray:
    """The moment of each row's `at`, or NEVER where the clock skips it.

    Rows are in the file's order, and those that agree in `series` follow one logger's clock.
    Without `series`, a time that the clock repeats or skips is taken for the later moment.
    """
    at = rows["at"].to_numpy()
    if zone == "UTC" or rows["is_utc"].all():
        return at
    is_wall = ~rows["is_utc"].to_numpy()
    if (offset := read_offset(zone)) is not None:
        return at - offset * is_wall
    day = at // DAY
    day -= (first := day.min())
    midnights = (first + np.arange(-1, day.max() + 3)) * DAY
    ahead = midnights - _utc(midnights, zone, "earliest")
    if (is_skipped := np.abs(ahead // 2) > DAY).any():  # some zones change at midnight
        ahead[is_skipped] = ahead[np.flatnonzero(is_skipped) - 1]
    is_changing = ahead[:-3] != ahead[3:]
    moments = at - ahead[1:][day] * is_wall
    if is_changing.any() and len(near := np.flatnonzero(is_changing[day] & is_wall)):
        if not series:
            latest = _utc(at[near], zone, "latest")
            moments[near] = np.where(latest == NEVER, moments[near], latest)
            return moments
        groups = rows[near].select(pl.struct(series).rank("dense")).to_series().to_numpy()
        moments[near] = _near_a_change(at[near], groups, zone, closes)
    return moments


def _utc(walls: IntArray, zone: str, which: str) -> IntArray:
    local = pl.first().dt.replace_time_zone(zone, ambiguous=pl.lit(which), non_existent="null")
    moments = pl.Series(walls).cast(pl.Datetime("us")).to_frame().select(local.dt.epoch("us"))
    return moments.to_series().fill_null(NEVER).to_numpy()


def _near_a_change(walls: IntArray, groups: IntArray, zone: str, closes: bool) -> IntArray:
    early, late = _utc(walls, zone, "earliest"), _utc(walls, zone, "latest")
    moments = early.copy()
    if closes:
        # The interval that ends as the clocks change may be stamped with either time.
        before = _utc(walls - 1, zone, "earliest")
        moments = np.where((early == NEVER) & (before != NEVER), before + 1, early)
        is_edge = (early == late) & (early != NEVER) & (before != NEVER) & (before + 1 < early)
        early = np.where(is_edge, before + 1, early)
    is_twice = early != late
    nights = (walls + 2 * HOUR) // DAY
    order = np.lexsort((nights, groups))
    cuts = np.flatnonzero((np.diff(groups[order]) != 0) | (np.diff(nights[order]) != 0)) + 1
    for night in np.split(order, cuts) if is_twice.any() else []:
        if is_twice[night].any():
            is_edge = moments[night] != early[night]
            is_second = _second_pass(
                walls[night].tolist(), is_twice[night].tolist(), is_edge.tolist()
            )
            chosen = np.where(is_second, late[night], early[night])
            moments[night] = np.where(is_twice[night], chosen, moments[night])
    return moments


def _second_pass(walls: list[int], is_twice: list[bool], is_edge: list[bool]) -> list[bool]:
    """Which of one logger's rows of one day lie in the second of the two equal hours.

    `is_edge` marks a stamp at the very end of that hour, which closes the first pass only if the
    clock turns back after it.
    """
    steps = np.sign(np.diff(walls))
    if steps.sum() < 0:  # the file runs from new to old
        return _second_pass(walls[::-1], is_twice[::-1], is_edge[::-1])[::-1]
    copies = Counter(wall for wall, twice in zip(walls, is_twice, strict=True) if not twice)
    usual = Counter(copies.values()).most_common(1)[0][0] if copies else 1
    inside = [n for n, twice in enumerate(is_twice) if twice]
    counts = Counter(walls[n] for n in inside)
    turns = [b for a, b in pairwise(inside) if walls[b] < walls[a]]
    is_second = [False] * len(walls)
    seen: Counter[int] = Counter()
    for n in inside:
        seen[walls[n]] += 1
        if counts[walls[n]] == 2 * usual:
            # Sorted or not, each stamp's occurrences take turns; equal copies may stand together.
            together = usual if walls[n] in walls[max(n - 1, 0) : n] + walls[n + 1 : n + 2] else 1
            is_second[n] = (seen[walls[n]] - 1) // together % 2 == 1
        elif is_edge[n]:
            is_second[n] = not any(turn > n for turn in turns) or usual > 1
        else:
            since = max((m for m in range(n) if walls[m] < walls[n] and not is_twice[m]), default=0)
            is_second[n] = any(since < turn <= n and is_twice[turn - 1] for turn in turns)
    return is_second
