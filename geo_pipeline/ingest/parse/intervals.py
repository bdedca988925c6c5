"""Read times that are a day and one of its intervals: a numbered period, or a column of its own."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl
from polars import col

from geo_pipeline.config.source_settings import INTERVAL_PLACEHOLDER
from geo_pipeline.ingest.parse.time_zones import NONEXISTENT, clock_to_utc
from geo_pipeline.ingest.parse.timestamps import SHEET_CLOCK
from geo_pipeline.text.cells import fold
from geo_pipeline.text.clocks import DAY, HOUR, MINUTE, read_clock

_CLOCK = r"\d\d?[:h.]\d\d(?::\d\d)?(?: ?[ap]m)?|\d\d? ?[ap]m"
# How a header names an interval: by a number, by a time of day, or by its start and its end.
INTERVAL_NAME = rf"(?:(?:{_CLOCK}|\d\d?) ?(?:-|–|to) ?(?:{_CLOCK}|\d\d?))|{_CLOCK}|\d{{1,4}}"  # noqa: RUF001
# Captures the number in a cell such as "7", "H07" or "7.0".
PERIOD_NUMBER = r"^\s*[A-Za-z]{0,3} ?([0-9]{1,3})(?:[.,]0+)?\s*$"
INTERVAL_MINUTES = (60, 30, 20, 15, 10, 5)
MIN_CLOCK_COLUMNS = 6


class Interval(NamedTuple):
    """A part of a day, in microseconds. With `is_clock`, `start` is what the clock showed."""

    start: int
    length: int
    is_clock: bool


def minutes_of_periods(highest: int) -> int | None:
    """Return the length of the periods of which a day of 23 to 25 hours has this many, or None."""
    return next((n for n in INTERVAL_MINUTES if 23 * 60 <= highest * n <= 25 * 60), None)


def plain_heading(name: str) -> str:
    """Return a column's name for comparison. A sheet stores a time of day with a date."""
    return fold(found[2] if (found := SHEET_CLOCK.fullmatch(name)) else name)


def interval_columns(
    names: Sequence[str], pattern: str, *, marks_end: bool, after: int
) -> dict[Interval, int]:
    """Return the position of each interval's column, for a name pattern such as "H{interval}".

    Without a header, the intervals are all columns after the position `after`.
    """
    before, _, rest = map(re.escape, fold(pattern).partition(INTERVAL_PLACEHOLDER))
    matches = re.compile(f"{before}({INTERVAL_NAME}){rest}").fullmatch
    found = {n: each[1] for n, name in enumerate(names) if (each := matches(plain_heading(name)))}
    if not any(names):
        found = {n: str(n - after) for n in range(after + 1, len(names))}
    return dict(zip(_intervals(list(found.values()), marks_end), found, strict=False))


def _intervals(labels: list[str], marks_end: bool) -> list[Interval]:
    """Return the interval that each label names, or nothing if they are not the parts of a day."""
    minutes = minutes_of_periods(len(labels))
    numbers = [int(label) for label in labels if label.isdecimal()]
    is_numbered = len(numbers) == len(labels) and max(numbers, default=0) <= len(labels)
    if minutes and (is_numbered or len(labels) * minutes * MINUTE > DAY):
        length = minutes * MINUTE
        ranks = np.argsort(np.argsort(numbers)) if is_numbered else range(len(labels))
        return [Interval(int(rank) * length, length, False) for rank in ranks]
    parts = [re.split(r" ?(?:-|–|to) ?", label) for label in labels]  # noqa: RUF001
    times = [clock.time for first, *_ in parts if (clock := read_clock(first))]
    if is_numbered or len(times) < max(len(labels), MIN_CLOCK_COLUMNS):
        return []
    if times[-1] == 0:
        times[-1] = DAY
    length = min(later - earlier for earlier, later in pairwise(sorted(times)))
    shift = length * (marks_end and len(parts[0]) == 1)
    return [Interval(time - shift, length, True) for time in times] if length else []


def with_periods(rows: pl.DataFrame, cells: pl.Series, minutes: int) -> pl.DataFrame:
    """Return the rows with the Interval of each period. `at` is null where a cell is no period."""
    number = cells.cast(pl.String).str.extract(PERIOD_NUMBER).cast(pl.Int64)
    return rows.with_columns(
        at=pl.when(number > 0).then("at"),
        start=(number - 1) * (minutes * MINUTE),
        length=pl.lit(minutes * MINUTE, pl.Int64),
        is_clock=False,
    )


def interval_times(
    rows: pl.DataFrame, zone: str, series: list[str], has_value: pl.Expr, *, marks_end: bool
) -> np.ndarray:
    """Return each row's time in UTC, or NONEXISTENT if its day does not have its interval.

    `at` is the row's day, and `start`, `length` and `is_clock` are its Interval. Numbered periods
    count from local midnight. But if they end at 24 hours on a day of another length, they are the
    hours of the clock.
    """
    at, start, length = (rows[name].to_numpy() for name in ("at", "start", "length"))
    # A date may be written as its midnight with an offset.
    is_instant = rows["is_utc"].to_numpy() & (at % DAY != 0)
    midnight, next_midnight = (
        np.where(is_instant, at + n * (DAY + HOUR), _midnights(at + n * DAY, zone)) for n in (0, 1)
    )
    times = np.where(start < next_midnight - midnight, midnight + start, NONEXISTENT)
    changes = np.flatnonzero((next_midnight - midnight != DAY) & ~is_instant)
    if len(changes):
        day = [*series, "at"]
        last_end = (col("start") + col("length")).filter(has_value).max().over(day)
        found = rows[changes].select(
            is_clock=col("is_clock") | (last_end == DAY).fill_null(False),
            is_second=~pl.struct(*day, "start").is_first_distinct(),
        )
        local = at[changes] + start[changes]
        first, second = (clock_to_utc(local, zone, which) for which in ("earliest", "latest"))
        by_clock = np.where(found["is_second"], second, first)
        times[changes] = np.where(found["is_clock"], by_clock, times[changes])
    return np.where(times == NONEXISTENT, times, times + length * marks_end)


def _midnights(days: np.ndarray, zone: str) -> np.ndarray:
    distinct, positions = np.unique(days, return_inverse=True)
    midnights = clock_to_utc(distinct, zone, "earliest")
    # Some zones change their clocks at midnight, so the day begins at one o'clock.
    later = clock_to_utc(distinct + HOUR, zone, "earliest")
    return np.where(midnights == NONEXISTENT, later, midnights)[positions]
