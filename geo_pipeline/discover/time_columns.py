"""Find the columns of a table that give the time."""

import re
from collections import defaultdict
from dataclasses import replace

import polars as pl

from geo_pipeline.config.source_settings import INTERVAL_PLACEHOLDER
from geo_pipeline.discover import vocabulary
from geo_pipeline.discover.table_sample import TableSample
from geo_pipeline.discover.vocabulary import words_of
from geo_pipeline.ingest.formats.layout import TIME_WORD
from geo_pipeline.ingest.parse.intervals import (
    INTERVAL_NAME,
    MIN_CLOCK_COLUMNS,
    PERIOD_NUMBER,
    interval_columns,
    minutes_of_periods,
)
from geo_pipeline.ingest.parse.timestamps import SHEET_CLOCK
from geo_pipeline.text.clocks import DAY, MINUTE, read_clock

# Of a table with a row for each day, this many rows are sampled.
MAX_DAYS = 2000
INTERVAL_IN_NAME = re.compile(rf"(?<![\d:])(?:{INTERVAL_NAME})(?![\d:])", re.IGNORECASE)


def with_time_columns(sample: TableSample) -> TableSample:
    """Return the sample with its `time`, which stays empty if the table has none.

    The time may be one timestamp, a date and a time of day or a period, or a year, a month, a day
    and so on. A date may also have a column for each of its intervals.
    """
    places = [place for place in sample.key_places if place < sample.own_width]
    names = {n: words_of(re.sub(r"[(\[].*", "", sample.layout.names[n])) for n in places}
    parts: list[int] = []
    for pattern in vocabulary.DATE_PARTS:
        parts += [n for n in places if n not in parts and pattern.search(names[n])][:1]

    def is_secondary_date(place: int) -> tuple[bool, bool]:
        return bool(vocabulary.ISSUE.search(names[place])), sample.cells(place).n_unique() == 1

    candidates = [[n] for n in sorted(sample.dated, key=is_secondary_date) if n in places]
    candidates += [parts] if len(parts) >= 3 else []
    candidates += [[n] for n in places if TIME_WORD.search(names[n])] + [[0]]
    for first in candidates:
        if len(first) == 4 and (minutes := _period_minutes(sample, first[3])):
            return replace(sample, time=first, period_minutes=minutes)
        at = sample.parse_times(first)[0]["at"].drop_nulls()
        if 2 * len(at) <= len(sample.rows):
            continue
        found, others = replace(sample, time=first), [n for n in places if n not in first]
        if len(first) > 3 or not ((at % DAY == 0).all() or _is_midnight(sample, first[0])):
            return found
        # Numbered columns beside a time of day are sites.
        by_day = _with_interval_columns(found)
        by_row = _with_time_of_day(found, others)
        return (
            by_day
            if by_day and (by_row.time == first or len(set(by_row.times)) == len(set(at)))
            else by_row
        )
    return sample


def _is_midnight(sample: TableSample, place: int) -> bool:
    return sample.cells(place).str.contains(r"[T ]00:00(:00)?[+-]").all()


def _with_time_of_day(sample: TableSample, places: list[int]) -> TableSample:
    """Return the sample with the columns added to its date that give the time within the day."""
    named = (vocabulary.PERIOD, vocabulary.CLOCK)
    periods = [n for pattern in named for n in places if pattern.search(sample.name(n))]
    clock = next((n for n in places if _is_clock(sample, n)), None)
    if clock is not None and clock + 1 in places:
        name = words_of(re.sub(r"[(\[].*", "", sample.layout.names[clock + 1]))
        if vocabulary.DATE_PARTS[-1].search(name):
            return replace(sample, time=[*sample.time, clock, clock + 1])
    # Periods are exact also when the clocks change, so they come before a time of day.
    dated = replace(sample, rows=sample.rows.filter(sample.times.is_not_null()))
    for place in periods:
        if minutes := _period_minutes(dated, place):
            return replace(sample, time=[*sample.time, place], period_minutes=minutes)
    return sample if clock is None else replace(sample, time=[*sample.time, clock])


def _period_minutes(sample: TableSample, place: int) -> int | None:
    """Return the length of a period, if a column numbers the periods of the day from 1."""
    cells = sample.cells(place).drop_nulls()
    numbers = cells.str.extract(PERIOD_NUMBER).drop_nulls().cast(pl.Int64).unique().sort()
    if (
        numbers.is_empty()
        or numbers[0] < 1
        or 2 * cells.str.contains(PERIOD_NUMBER).sum() < len(cells)
    ):
        return None
    if len(numbers) >= 0.8 * numbers[-1] and (minutes := minutes_of_periods(numbers[-1])):
        return minutes
    return 30 if "settlement" in sample.name(place) and numbers[-1] <= 50 else None


def _is_clock(sample: TableSample, place: int) -> bool:
    """Return whether a column holds the time of day."""
    head = sample.cells(place).drop_nulls().head(9).to_list()
    is_written = all(re.search(r"\d:\d\d", cell) for cell in head)
    is_counted = all(re.fullmatch(r"H?[\d.,]+", cell) or read_clock(cell) for cell in head)
    is_named = bool(vocabulary.CLOCK.search(sample.name(place)))
    return bool(head) and (is_written or (is_counted and is_named))


def _with_interval_columns(sample: TableSample) -> TableSample | None:
    """Return the sample with a row for each interval, or None if it has no interval columns.

    The new columns are the interval's number, and one for each name pattern of the values.
    """
    names, after = sample.layout.names[: sample.own_width], max(sample.time)
    labels = defaultdict[str, list[str]](list)
    for name in names:
        text = found[2] if (found := SHEET_CLOCK.fullmatch(name)) else name
        for label in INTERVAL_IN_NAME.finditer(text):
            pattern = text[: label.start()] + INTERVAL_PLACEHOLDER + text[label.end() :]
            labels[pattern].append(label[0])
    columns, marks_end = {}, False
    for pattern, own in (labels if any(names) else {INTERVAL_PLACEHOLDER: ["1"]}).items():
        first, last = (
            None if re.fullmatch(r"\d{1,3}", n) else read_clock(n) for n in (own[0], own[-1])
        )
        ends = bool(first and last and first.time and last.time in (0, DAY))
        is_possible = len(own) >= MIN_CLOCK_COLUMNS or not any(names)
        if is_possible and (
            intervals := interval_columns(names, pattern, marks_end=ends, after=after)
        ):
            columns[pattern], marks_end = intervals, ends
    if not columns:
        return None
    intervals, width = next(iter(columns.values())), sample.layout.width
    used = {str(place) for each in columns.values() for place in each.values()}
    days = sample.rows.head(MAX_DAYS)
    rows = pl.concat(
        days.select(
            *(pl.lit(None, pl.String).alias(n) if n in used else n for n in days.columns),
            pl.lit(str(interval.start // interval.length + 1)).alias(str(width)),
            *(
                (
                    pl.col(str(each[interval])) if interval in each else pl.lit(None, pl.String)
                ).alias(str(place))
                for place, each in enumerate(columns.values(), width + 1)
            ),
        ).with_row_index()
        for interval in intervals
    )
    return replace(
        sample,
        layout=replace(sample.layout, names=[*sample.layout.names, "", *columns]),
        rows=rows.sort("index", maintain_order=True).drop("index"),
        time=[*sample.time, width],
        period_minutes=max(next(iter(intervals)).length // MINUTE, 1),
        interval_label="end" if marks_end else "start",
    )
