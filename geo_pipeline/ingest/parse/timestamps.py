"""Parse timestamps in any common form into microseconds since 1970."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from geo_pipeline.ingest.file_errors import SettingsMismatchError
from geo_pipeline.ingest.parse.conventions import ConventionEvidence
from geo_pipeline.text.clocks import (
    DAY,
    INTERVAL,
    MINUTE,
    SECOND,
    TIMESTAMP_PATTERNS,
    TimeOfDay,
    is_date,
    read_clock,
    split_timestamp,
)
from geo_pipeline.text.dates import FIRST_YEAR, LAST_YEAR, SERIAL_ZERO, order_in_pattern, read_date

EPOCH = date(1970, 1, 1)
# Times outside this range are treated as unreadable.
EARLIEST, LATEST = ((date(year, 1, 1) - EPOCH).days * DAY for year in (FIRST_YEAR, LAST_YEAR + 1))
ISO = re.compile(r"\d{4}-\d\d-\d\d([T ])\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?", re.ASCII)
PADDING = " \t\r'\"\N{NO-BREAK SPACE}"
# For seconds, milliseconds, microseconds and nanoseconds since 1970: the lowest and highest number
# (about the years 1990 and 2100), and the unit in microseconds.
EPOCHS = [(6e8 * 1000**n, 4.1e9 * 1000**n, SECOND / 1000**n) for n in range(4)]
# The accepted range of a spreadsheet's day numbers, and the day number of 1 January 1970.
SERIALS, SERIAL_OF_1970 = (20_000, 73_000), (EPOCH - SERIAL_ZERO).days
_MONTH_DAY, _HOUR = r"(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])", r"([01]\d|2[0-4])"
# Timestamps that have only digits: 202403201400, and 2403201400 with a short year.
COMPACT = re.compile(rf"(19|20)\d\d{_MONTH_DAY}({_HOUR}([0-5]\d){{0,2}})?")
SHORT_COMPACT = re.compile(rf"\d\d{_MONTH_DAY}{_HOUR}[0-5]\d")
# A spreadsheet stores a time without a date as a time on one of these days.
SHEET_CLOCK = re.compile(r"(1899-12-3[01]|1900-01-01|1904-01-01)[ T](.*)")
SAMPLE_CELLS = 200


@dataclass(frozen=True)
class TimeColumn:
    """What is known about a time column apart from its cells.

    `title` names the column in messages, and `headings` are the texts above it. `marks_end` means
    that a timestamp is the end of its interval.
    """

    title: str
    headings: Sequence[str]
    zone: str
    evidence: ConventionEvidence
    time_format: str | None = None
    marks_end: bool = False


def read_timestamps(columns: Sequence[pl.Series], column_info: TimeColumn) -> pl.DataFrame:
    """Return the columns `at` and `is_utc` for one or several columns that hold a timestamp.

    `at` is in microseconds since 1970, and is null where a timestamp is unreadable. It is local
    time unless `is_utc` is true.
    """
    first = columns[0]
    if len(columns) == 1 and isinstance(first.dtype, pl.Datetime):
        return _from_datetimes(first)
    texts = [_text(column) for column in columns]
    fast = None
    if column_info.time_format and not first.dtype.is_temporal():
        fast = _from_format(_joined(texts, " ").str.strip_chars(), column_info.time_format)
    elif len(texts) == 1:
        fast = _from_iso(texts[0]) if (numeric := _from_numbers(texts[0])) is None else numeric
        if numeric is not None:
            return numeric
    if fast is None:
        return _from_any_text(texts, column_info)
    if not fast["at"].has_nulls():
        return fast
    positions = fast["at"].is_null().arg_true()
    rest = _from_any_text([text.gather(positions) for text in texts], column_info)
    return pl.DataFrame(fast[name].scatter(positions, rest[name]) for name in fast.columns)


def _text(cells: pl.Series) -> pl.Series:
    if isinstance(cells.dtype, pl.Datetime):
        return cells.dt.to_string("%Y-%m-%d %H:%M:%S")
    return cells.cast(pl.String)


def _joined(texts: Sequence[pl.Series], separator: str) -> pl.Series:
    parts = [text.str.strip_chars(PADDING) for text in texts]
    return pl.select(pl.concat_str(parts, separator=separator)).to_series()


def _result(at: pl.Series, is_utc: bool | pl.Series) -> pl.DataFrame:
    """Return the result of `read_timestamps`, with null for a time outside the accepted years."""
    low, high = at.to_frame("at").select(pl.min("at"), high=pl.max("at")).row(0)
    if low is not None and (low < EARLIEST or high >= LATEST):
        at = at.set(~at.is_between(EARLIEST, LATEST, closed="left").fill_null(True), None)
    flags = pl.repeat(is_utc, len(at), eager=True) if isinstance(is_utc, bool) else is_utc
    return pl.DataFrame({"at": at, "is_utc": flags})


def _from_datetimes(cells: pl.Series) -> pl.DataFrame:
    is_utc = getattr(cells.dtype, "time_zone", None) is not None
    return _result(cells.dt.epoch("us"), is_utc)


def _from_format(text: pl.Series, pattern: str) -> pl.DataFrame:
    try:
        chrono = pattern.replace(".%f", "%.f")
        return _from_datetimes(text.str.to_datetime(chrono, time_unit="us", strict=False))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        raise SettingsMismatchError(
            f'time_format "{pattern}" does not describe a date and a time. '
            'Correct it in the network file, as in "%d/%m/%Y %H:%M".'
        ) from None


def _from_iso(text: pl.Series) -> pl.DataFrame | None:
    """Return the ISO timestamps that have the same form as the first, or None if it is not ISO."""
    first = next(filter(None, text.head(5)), "")
    if not (form := ISO.fullmatch(first)):
        return None
    seconds = ":%S%.f" if form[3] else ":%S" if form[2] else ""
    zone = {None: "", "Z": "Z"}.get(form[4], "%#z")
    read = pl.first().str.to_datetime(
        f"%Y-%m-%d{form[1]}%H:%M{seconds}{zone}", time_unit="us", strict=False, cache=False
    )
    # Polars would read the truncated time "14:3" as 14:03, so the length must match too.
    whole = pl.when(pl.first().str.len_bytes() == len(first)).then(read.dt.epoch("us"))
    return _result(text.to_frame().select(whole).to_series(), is_utc=form[4] is not None)


def _from_numbers(text: pl.Series) -> pl.DataFrame | None:
    """Return times that are written as numbers, or None if the cells are something else.

    Seconds or finer units since 1970 are UTC. A spreadsheet's day numbers are local time.
    """
    sample = [cell.strip(PADDING) for cell in text.head(SAMPLE_CELLS) if cell]
    numbers = [cell for cell in sample if re.fullmatch(r"[0-9]+([.,][0-9]*)?(e\+?[0-9]+)?", cell)]
    if 2 * len(numbers) <= len(sample):
        return None
    digits = {cell.removesuffix(".0") for cell in numbers}
    if sum(bool(COMPACT.fullmatch(cell)) for cell in digits) >= 0.9 * len(digits):
        return None
    # These digits are ambiguous, so the source needs a `time_format`.
    if len(digits) > 2 and all(map(SHORT_COMPACT.fullmatch, digits)):
        return _result(pl.repeat(None, len(text), dtype=pl.Int64, eager=True), is_utc=False)
    cells = text.str.strip_chars(PADDING).str.replace(",", ".", literal=True)
    count = cells.cast(pl.Float64, strict=False)
    usual = float(sorted(numbers, key=len)[len(numbers) // 2].replace(",", "."))

    def within(low: float, high: float) -> pl.Series:
        return pl.select(pl.when(count.is_between(low, high)).then(count)).to_series()

    for low, high, unit in EPOCHS:
        if low <= usual <= high:
            return _result((within(low, high) * unit / 1000).round().cast(pl.Int64) * 1000, True)
    if not SERIALS[0] <= usual <= SERIALS[1]:
        return None
    # A day number with few decimals is some seconds off: 45292.0833 means 02:00.
    decimals = max(len(cell.replace(",", ".").partition(".")[2]) for cell in numbers)
    step = MINUTE if decimals <= 5 else SECOND
    steps = ((within(*SERIALS) - SERIAL_OF_1970) * (DAY / step)).round().cast(pl.Int64)
    return _result(steps * step, is_utc=False)


def _from_any_text(texts: Sequence[pl.Series], column_info: TimeColumn) -> pl.DataFrame:
    """Return timestamps in any form. For speed, each distinct date and time is parsed once."""
    texts = [text.str.strip_chars(PADDING).str.replace(r"\.0$", "") for text in texts]
    if len(texts) == 1:
        whole = texts[0].str.replace_all(r"[\u00a0\u202f]", " ")
        dates, clocks = _split(whole.str.replace(INTERVAL, "${1}"))
        is_interval = whole.str.contains(INTERVAL)
        days = _days(dates, column_info)
        times = {
            clock: read_clock(clock, column_info.zone) for clock in clocks.drop_nulls().unique()
        }
    else:
        days, clocks = _days_and_clocks(texts, column_info)
        times, is_interval = _clock_column(clocks.drop_nulls().unique().to_list(), column_info.zone)
        is_interval = clocks.is_in(is_interval.implode())
    known = {text: clock for text, clock in times.items() if clock}
    time = _mapped(
        clocks, {text: clock.time - (clock.offset or 0) for text, clock in known.items()}
    )
    column_info.evidence.has_hour_24 |= any(clock.time == DAY for clock in known.values())
    with_offset = [text for text, clock in known.items() if clock.offset is not None]
    # An interval is read by its start. Move that start a little later, so that it is not taken for
    # the end of the previous interval.
    nudge = is_interval.fill_null(False).cast(pl.Int64) * (10 * SECOND * column_info.marks_end)
    return _result(days + time + nudge, clocks.is_in(with_offset).fill_null(False))


def _mapped(cells: pl.Series, meanings: Mapping[str, int]) -> pl.Series:
    old = pl.Series(list(meanings), dtype=pl.String)
    new = pl.Series(list(meanings.values()), dtype=pl.Int64)
    return cells.replace_strict(old, new, default=None, return_dtype=pl.Int64)


def _split(text: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Return the date parts and the time parts of a column, like `split_timestamp`."""
    dates, clocks = text.clone(), pl.repeat("", len(text), eager=True)
    positions = text.is_not_null().arg_true()
    for pattern in TIMESTAMP_PATTERNS:
        if len(positions):
            parts = text.gather(positions).str.extract_groups(pattern).struct.unnest()
            found = parts.with_columns(position=positions).drop_nulls("2")
            dates.scatter(found["position"], found["1"] + found["3"])
            clocks.scatter(found["position"], found["2"])
            positions = positions.filter(parts["2"].is_null())
    return dates, clocks


def _days(dates: pl.Series, column_info: TimeColumn) -> pl.Series:
    """Return the midnight of each date in microseconds since 1970, or null if it is unreadable."""
    written = [text for text in dates.drop_nulls().unique() if len(text) < 60]
    order = order_in_pattern(column_info.time_format or "")
    if order is None:
        from_heading = next(filter(None, map(order_in_pattern, column_info.headings)), None)
        order = column_info.evidence.date_order(written, from_heading, column_info.title)
    days = {text: read_date(text).get(order) for text in written}
    return _mapped(dates, {text: (day - EPOCH).days * DAY for text, day in days.items() if day})


def _days_and_clocks(
    texts: Sequence[pl.Series], column_info: TimeColumn
) -> tuple[pl.Series, pl.Series]:
    """Return the days in microseconds and the times of day as text, from several columns.

    The day is a date, or a year, a month and a day. The time is one column, or an hour, a minute
    and a second.
    """
    first, *rest = texts
    if len(texts) > 2 and not any(map(is_date, first.drop_nulls().head(5))):
        year = first.str.replace(r"^([0-6]\d)$", "20${1}").str.replace(r"^(\d\d)$", "19${1}")
        first, rest = _joined([year, *rest[:2]], "-"), rest[2:] or [first.str.slice(0, 0)]
    clocks = _joined([rest[0], *(part.str.zfill(2) for part in rest[1:])], ":")
    # Some reports give the date only in the first row of each day.
    first = first.replace("", None)
    first = first.zip_with(clocks.is_null(), first.fill_null(strategy="forward"))
    if (serials := _from_numbers(first)) is not None:
        return serials["at"] // DAY * DAY, clocks
    return _days(_split(first)[0], column_info), clocks


def _clock_column(cells: list[str], zone: str) -> tuple[dict[str, TimeOfDay | None], pl.Series]:
    """Return the time of day that each cell means, and the cells that are intervals."""
    numbers = [cell for cell in cells if re.fullmatch(r"[0-9]{1,6}|0?[.,][0-9]+", cell)]
    read: Callable[[str], TimeOfDay | None] = _clock_numbers(numbers, zone)
    spans = {cell: span for cell in cells if (span := re.fullmatch(r"([\d:]+)-([\d:]+)", cell))}
    # In "01:00-02:00", the second part is an offset if it stays the same from row to row.
    if len({span[2] for span in spans.values()}) < min(max(len(spans), 2), 4):
        spans = {}
    starts = {cell: span[1] for cell, span in spans.items()}
    starts |= {cell: span[1] for cell in cells if (span := re.match(INTERVAL, cell))}

    def clock_of(cell: str) -> TimeOfDay | None:
        if sheet := SHEET_CLOCK.fullmatch(cell):
            clock = read_clock(sheet[2])
            return (
                TimeOfDay(DAY, None) if sheet[1] == "1900-01-01" and clock == (0, None) else clock
            )
        if is_date(cell):
            return read_clock(split_timestamp(cell)[1], zone)
        return read_clock(starts.get(cell, cell).replace("\u202f", " "), zone)

    numeric = set(numbers)
    clocks = {cell: read(cell) if cell in numeric else clock_of(cell) for cell in cells}
    return clocks, pl.Series(list(starts), dtype=pl.String)


def _clock_numbers(numbers: list[str], zone: str) -> Callable[[str], TimeOfDay | None]:
    """Return a parser for times that are plain numbers: day fractions, hours, or 930 for 09:30."""
    if not all(map(str.isdigit, numbers)):
        return lambda cell: (
            TimeOfDay(round(share * DAY / MINUTE) * MINUTE, None)
            if (share := float(cell.replace(",", "."))) <= 1
            else None
        )
    values = set(map(int, numbers))
    longest = max(map(len, numbers), default=0)
    if {26, 27, 28} <= values and longest <= 3 and max(values) <= 100:
        raise SettingsMismatchError(
            "its times of day are numbered periods. Set period_minutes for this source, such as 30."
        )
    is_hours = longest <= 2 and sum(value > 25 for value in values) <= len(values) / 4
    digits = 2 if is_hours else 4 if longest <= 4 else 6
    return lambda cell: read_clock(cell.zfill(digits), zone)
