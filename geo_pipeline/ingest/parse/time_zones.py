"""Convert local times to UTC, including the hours that daylight saving repeats or skips."""

from collections import Counter
from itertools import pairwise

import numpy as np
import polars as pl

from geo_pipeline.core.arrays import IntArray
from geo_pipeline.text.clocks import DAY, HOUR, read_offset

# The result for a local time that daylight saving skips.
NONEXISTENT = np.iinfo(np.int64).min


def to_utc(rows: pl.DataFrame, zone: str, series: list[str], *, marks_end: bool) -> IntArray:
    """Return each row's `at` in microseconds since 1970 in UTC, or NONEXISTENT if it is skipped.

    The rows must be in the file's order. Rows with equal values in the `series` columns come from
    one logger. If `series` is empty, a repeated or skipped time is read as the later time.
    """
    at = rows["at"].to_numpy()
    if zone == "UTC" or rows["is_utc"].all():
        return at
    is_local = ~rows["is_utc"].to_numpy()
    if (offset := read_offset(zone)) is not None:
        return at - offset * is_local
    day = at // DAY
    day -= (first := day.min())
    midnights = (first + np.arange(-1, day.max() + 3)) * DAY
    offsets = midnights - clock_to_utc(midnights, zone, "earliest")
    # Some zones change their clocks at midnight, so a midnight may not exist.
    if (is_skipped := np.abs(offsets // 2) > DAY).any():
        offsets[is_skipped] = offsets[np.flatnonzero(is_skipped) - 1]
    is_changing = offsets[:-3] != offsets[3:]
    times = at - offsets[1:][day] * is_local
    if is_changing.any() and len(near := np.flatnonzero(is_changing[day] & is_local)):
        if not series:
            latest = clock_to_utc(at[near], zone, "latest")
            times[near] = np.where(latest == NONEXISTENT, times[near], latest)
            return times
        groups = rows[near].select(pl.struct(series).rank("dense")).to_series().to_numpy()
        times[near] = _near_clock_change(at[near], groups, zone, marks_end)
    return times


def clock_to_utc(local: IntArray, zone: str, which: str) -> IntArray:
    """Return local times in UTC, or NONEXISTENT. Of a repeated time, `which` one is returned."""
    if (offset := read_offset(zone)) is not None:
        return local - offset
    zoned = pl.first().dt.replace_time_zone(zone, ambiguous=pl.lit(which), non_existent="null")
    times = pl.Series(local).cast(pl.Datetime("us")).to_frame().select(zoned.dt.epoch("us"))
    return times.to_series().fill_null(NONEXISTENT).to_numpy()


def _near_clock_change(local: IntArray, groups: IntArray, zone: str, marks_end: bool) -> IntArray:
    """Return the UTC times of local times near a change of the clocks. Each group is one logger."""
    early, late = clock_to_utc(local, zone, "earliest"), clock_to_utc(local, zone, "latest")
    times = early.copy()
    if marks_end:
        # An interval that ends when the clocks change may have the old or the new time as its
        # timestamp.
        before = clock_to_utc(local - 1, zone, "earliest")
        times = np.where((early == NONEXISTENT) & (before != NONEXISTENT), before + 1, early)
        is_edge = (
            (early == late)
            & (early != NONEXISTENT)
            & (before != NONEXISTENT)
            & (before + 1 < early)
        )
        early = np.where(is_edge, before + 1, early)
    is_repeated = early != late
    nights = (local + 2 * HOUR) // DAY
    order = np.lexsort((nights, groups))
    cuts = np.flatnonzero((np.diff(groups[order]) != 0) | (np.diff(nights[order]) != 0)) + 1
    for night in np.split(order, cuts) if is_repeated.any() else []:
        if is_repeated[night].any():
            is_edge = times[night] != early[night]
            is_second = _in_second_hour(
                local[night].tolist(), is_repeated[night].tolist(), is_edge.tolist()
            )
            chosen = np.where(is_second, late[night], early[night])
            times[night] = np.where(is_repeated[night], chosen, times[night])
    return times


def _in_second_hour(local: list[int], is_repeated: list[bool], is_edge: list[bool]) -> list[bool]:
    """Return, for one logger's rows of one day, whether each is in the second repeated hour.

    `is_edge` marks a timestamp at the very end of the repeated hour. That timestamp ends the first
    of the two hours only if the clock goes back after it.
    """
    steps = np.sign(np.diff(local))
    # Some files have their newest rows first.
    if steps.sum() < 0:
        return _in_second_hour(local[::-1], is_repeated[::-1], is_edge[::-1])[::-1]
    copies = Counter(
        time for time, repeated in zip(local, is_repeated, strict=True) if not repeated
    )
    usual_copies = Counter(copies.values()).most_common(1)[0][0] if copies else 1
    inside = [n for n, repeated in enumerate(is_repeated) if repeated]
    counts = Counter(local[n] for n in inside)
    steps_back = [b for a, b in pairwise(inside) if local[b] < local[a]]
    is_second = [False] * len(local)
    seen: Counter[int] = Counter()
    for n in inside:
        seen[local[n]] += 1
        if counts[local[n]] == 2 * usual_copies:
            # The rows of one timestamp alternate between the two hours, whether or not the file is
            # sorted. Duplicates of a row may be next to each other.
            together = (
                usual_copies if local[n] in local[max(n - 1, 0) : n] + local[n + 1 : n + 2] else 1
            )
            is_second[n] = (seen[local[n]] - 1) // together % 2 == 1
        elif is_edge[n]:
            is_second[n] = not any(step > n for step in steps_back) or usual_copies > 1
        else:
            since = max(
                (m for m in range(n) if local[m] < local[n] and not is_repeated[m]),
                default=0,
            )
            is_second[n] = any(since < step <= n and is_repeated[step - 1] for step in steps_back)
    return is_second
