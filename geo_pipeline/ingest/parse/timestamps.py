"""Time stamps in any form, as microseconds since 1970."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from geo_pipeline.ingest.file_errors import MisfitError
from geo_pipeline.ingest.parse.conventions import ConventionEvidence
from geo_pipeline.text.clocks import (
    CUTS,
    DAY,
    INTERVAL,
    MINUTE,
    SECOND,
    TimeOfDay,
    is_date,
    read_clock,
    split_timestamp,
)
from geo_pipeline.text.dates import FIRST_YEAR, LAST_YEAR, SERIAL_ZERO, order_in_pattern, read_date

EPOCH = date(1970, 1, 1)
EARLIEST, LATEST = ((date(year, 1, 1) - EPOCH).days * DAY for year in (FIRST_YEAR, LAST_YEAR + 1))
ISO = re.compile(r"\d{4}-\d\d-\d\d([T ])\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:?\d\d)?", re.ASCII)
PADDING = " \t\r'\"\N{NO-BREAK SPACE}"
# Numbers that count time: their range, from about 1990 to 2100, and a unit in microseconds.
EPOCHS = [(6e8 * 1000**n, 4.1e9 * 1000**n, SECOND / 1000**n) for n in range(4)]
SERIALS, SERIAL_OF_1970 = (20_000, 73_000), (EPOCH - SERIAL_ZERO).days
_MONTH_DAY, _HOUR = r"(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])", r"([01]\d|2[0-4])"
COMPACT = re.compile(rf"(19|20)\d\d{_MONTH_DAY}({_HOUR}([0-5]\d){{0,2}})?")
SHORT_COMPACT = re.compile(rf"\d\d{_MONTH_DAY}{_HOUR}[0-5]\d")
SHEET_CLOCK = re.compile(r"(1899-12-3[01]|1900-01-01|1904-01-01)[ T](.*)")
SAMPLE = 200


@dataclass(frozen=True)
class TimeColumn:
    """What is known of a time column beside its cells. `words` are written over it."""

    title: str
    words: Sequence[str]
    zone: str
    evidence: ConventionEvidence
    time_format: str | None = None
    closes: bool = False


def read_timestamps(columns: Sequence[pl.Series], style: TimeColumn) -> pl.DataFrame:
    """`at`, null where unreadable, and `is_utc`. Without an offset, `at` is the wall clock."""
    first = columns[0]
    if len(columns) == 1 and isinstance(first.dtype, pl.Datetime):
        return _of_datetimes(first)
    texts = [_text(column) for column in columns]
    quick = None
    if style.time_format and not first.dtype.is_temporal():
        quick = _by_format(_joined(texts, " ").str.strip_chars(), style.time_format)
    elif len(texts) == 1:
        quick = _iso(texts[0]) if (counted := _counted(texts[0])) is None else counted
        if counted is not None:
            return counted
    if quick is None:
        return _written(texts, style)
    if not quick["at"].has_nulls():
        return quick
    places = quick["at"].is_null().arg_true()
    rest = _written([text.gather(places) for text in texts], style)
    return pl.DataFrame(quick[name].scatter(places, rest[name]) for name in quick.columns)


def _text(cells: pl.Series) -> pl.Series:
    if isinstance(cells.dtype, pl.Datetime):
        return cells.dt.to_string("%Y-%m-%d %H:%M:%S")
    return cells.cast(pl.String)


def _joined(texts: Sequence[pl.Series], separator: str) -> pl.Series:
    parts = [text.str.strip_chars(PADDING) for text in texts]
    return pl.select(pl.concat_str(parts, separator=separator)).to_series()


def _stamps(at: pl.Series, is_utc: bool | pl.Series) -> pl.DataFrame:
    low, high = at.to_frame("at").select(pl.min("at"), high=pl.max("at")).row(0)
    if low is not None and (low < EARLIEST or high >= LATEST):
        at = at.set(~at.is_between(EARLIEST, LATEST, closed="left").fill_null(True), None)
    flags = pl.repeat(is_utc, len(at), eager=True) if isinstance(is_utc, bool) else is_utc
    return pl.DataFrame({"at": at, "is_utc": flags})


def _of_datetimes(cells: pl.Series) -> pl.DataFrame:
    is_utc = getattr(cells.dtype, "time_zone", None) is not None
    return _stamps(cells.dt.epoch("us"), is_utc)


def _by_format(text: pl.Series, pattern: str) -> pl.DataFrame:
    try:
        chrono = pattern.replace(".%f", "%.f")
        return _of_datetimes(text.str.to_datetime(chrono, time_unit="us", strict=False))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        raise MisfitError(
            f'time_format "{pattern}" does not describe a date and a time. '
            'Correct it in the network file, as in "%d/%m/%Y %H:%M".'
        ) from None


def _iso(text: pl.Series) -> pl.DataFrame | None:
    """The quick way, for the stamps that look like the first."""
    first = next(filter(None, text.head(5)), "")
    if not (form := ISO.fullmatch(first)):
        return None
    seconds = ":%S%.f" if form[3] else ":%S" if form[2] else ""
    zone = {None: "", "Z": "Z"}.get(form[4], "%#z")
    read = pl.first().str.to_datetime(
        f"%Y-%m-%d{form[1]}%H:%M{seconds}{zone}", time_unit="us", strict=False, cache=False
    )
    # The parser would take the cut "14:3" for 14:03.
    whole = pl.when(pl.first().str.len_bytes() == len(first)).then(read.dt.epoch("us"))
    return _stamps(text.to_frame().select(whole).to_series(), is_utc=form[4] is not None)


def _counted(text: pl.Series) -> pl.DataFrame | None:
    """Seconds or finer since 1970, which are UTC, or a spreadsheet's days, which are local."""
    sample = [cell.strip(PADDING) for cell in text.head(SAMPLE) if cell]
    numbers = [cell for cell in sample if re.fullmatch(r"[0-9]+([.,][0-9]*)?(e\+?[0-9]+)?", cell)]
    if 2 * len(numbers) <= len(sample):
        return None
    digits = {cell.removesuffix(".0") for cell in numbers}
    if sum(bool(COMPACT.fullmatch(cell)) for cell in digits) >= 0.9 * len(digits):
        return None
    if len(digits) > 2 and all(map(SHORT_COMPACT.fullmatch, digits)):  # only a format can tell
        return _stamps(pl.repeat(None, len(text), dtype=pl.Int64, eager=True), is_utc=False)
    cells = text.str.strip_chars(PADDING).str.replace(",", ".", literal=True)
    count = cells.cast(pl.Float64, strict=False)
    usual = float(sorted(numbers, key=len)[len(numbers) // 2].replace(",", "."))

    def within(low: float, high: float) -> pl.Series:
        return pl.select(pl.when(count.is_between(low, high)).then(count)).to_series()

    for low, high, unit in EPOCHS:
        if low <= usual <= high:
            return _stamps((within(low, high) * unit / 1000).round().cast(pl.Int64) * 1000, True)
    if not SERIALS[0] <= usual <= SERIALS[1]:
        return None
    # With few decimals a serial is seconds off: 45292.0833 is two o'clock.
    decimals = max(len(cell.replace(",", ".").partition(".")[2]) for cell in numbers)
    step = MINUTE if decimals <= 5 else SECOND
    steps = ((within(*SERIALS) - SERIAL_OF_1970) * (DAY / step)).round().cast(pl.Int64)
    return _stamps(steps * step, is_utc=False)


def _written(texts: Sequence[pl.Series], style: TimeColumn) -> pl.DataFrame:
    """Each distinct date and clock is read once, so this can afford to know many forms."""
    texts = [text.str.strip_chars(PADDING).str.replace(r"\.0$", "") for text in texts]
    if len(texts) == 1:
        whole = texts[0].str.replace_all(r"[\u00a0\u202f]", " ")
        dates, clocks = _cut(whole.str.replace(INTERVAL, "${1}"))
        is_interval = whole.str.contains(INTERVAL)
        days = _days(dates, style)
        times = {clock: read_clock(clock, style.zone) for clock in clocks.drop_nulls().unique()}
    else:
        days, clocks = _days_and_clocks(texts, style)
        times, is_interval = _clock_column(clocks.drop_nulls().unique().to_list(), style.zone)
        is_interval = clocks.is_in(is_interval.implode())
    known = {text: clock for text, clock in times.items() if clock}
    time = _mapped(
        clocks, {text: clock.time - (clock.offset or 0) for text, clock in known.items()}
    )
    style.evidence.has_hour_24 |= any(clock.time == DAY for clock in known.values())
    with_offset = [text for text, clock in known.items() if clock.offset is not None]
    # An interval is read by its start, which must not be taken for the end of the one before.
    nudge = is_interval.fill_null(False).cast(pl.Int64) * (10 * SECOND * style.closes)
    return _stamps(days + time + nudge, clocks.is_in(with_offset).fill_null(False))


def _mapped(cells: pl.Series, meanings: Mapping[str, int]) -> pl.Series:
    old = pl.Series(list(meanings), dtype=pl.String)
    new = pl.Series(list(meanings.values()), dtype=pl.Int64)
    return cells.replace_strict(old, new, default=None, return_dtype=pl.Int64)


def _cut(text: pl.Series) -> tuple[pl.Series, pl.Series]:
    """As `cut_stamp`, for a column."""
    dates, clocks = text.clone(), pl.repeat("", len(text), eager=True)
    places = text.is_not_null().arg_true()
    for cut in CUTS:
        if len(places):
            parts = text.gather(places).str.extract_groups(cut).struct.unnest()
            found = parts.with_columns(place=places).drop_nulls("2")
            dates.scatter(found["place"], found["1"] + found["3"])
            clocks.scatter(found["place"], found["2"])
            places = places.filter(parts["2"].is_null())
    return dates, clocks


def _days(dates: pl.Series, style: TimeColumn) -> pl.Series:
    written = [text for text in dates.drop_nulls().unique() if len(text) < 60]
    order = order_in_pattern(style.time_format or "")
    if order is None:
        spelt = next(filter(None, map(order_in_pattern, style.words)), None)
        order = style.evidence.order_of(written, spelt, style.title)
    days = {text: read_date(text).get(order) for text in written}
    return _mapped(dates, {text: (day - EPOCH).days * DAY for text, day in days.items() if day})


def _days_and_clocks(texts: Sequence[pl.Series], style: TimeColumn) -> tuple[pl.Series, pl.Series]:
    """From a date, or a year, a month and a day; and a clock, or an hour, a minute and a second."""
    first, *rest = texts
    if len(texts) > 2 and not any(map(is_date, first.drop_nulls().head(5))):
        year = first.str.replace(r"^([0-6]\d)$", "20${1}").str.replace(r"^(\d\d)$", "19${1}")
        first, rest = _joined([year, *rest[:2]], "-"), rest[2:] or [first.str.slice(0, 0)]
    clocks = _joined([rest[0], *(part.str.zfill(2) for part in rest[1:])], ":")
    # A report may give the date only where it changes.
    first = first.replace("", None)
    first = first.zip_with(clocks.is_null(), first.fill_null(strategy="forward"))
    if (serials := _counted(first)) is not None:
        return serials["at"] // DAY * DAY, clocks
    return _days(_cut(first)[0], style), clocks


def _clock_column(cells: list[str], zone: str) -> tuple[dict[str, TimeOfDay | None], pl.Series]:
    """The meaning of each cell of a column of clocks, and those that are intervals."""
    numbers = [cell for cell in cells if re.fullmatch(r"[0-9]{1,6}|0?[.,][0-9]+", cell)]
    read: Callable[[str], TimeOfDay | None] = _clock_numbers(numbers, zone)
    spans = {cell: span for cell in cells if (span := re.fullmatch(r"([\d:]+)-([\d:]+)", cell))}
    # Offsets stay the same from row to row; the ends of intervals do not.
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

    counted = set(numbers)
    clocks = {cell: read(cell) if cell in counted else clock_of(cell) for cell in cells}
    return clocks, pl.Series(list(starts), dtype=pl.String)


def _clock_numbers(numbers: list[str], zone: str) -> Callable[[str], TimeOfDay | None]:
    """Bare numbers are shares of a day, hours, or digits such as 930 for half past nine."""
    if not all(map(str.isdigit, numbers)):
        return lambda cell: (
            TimeOfDay(round(share * DAY / MINUTE) * MINUTE, None)
            if (share := float(cell.replace(",", "."))) <= 1
            else None
        )
    values = set(map(int, numbers))
    longest = max(map(len, numbers), default=0)
    if {26, 27, 28} <= values and longest <= 3 and max(values) <= 100:
        raise MisfitError(
            "its times of day are numbered periods. Export it with clock times, such as 00:30."
        )
    is_hours = longest <= 2 and sum(value > 25 for value in values) <= len(values) / 4
    digits = 2 if is_hours else 4 if longest <= 4 else 6
    return lambda cell: read_clock(cell.zfill(digits), zone)
