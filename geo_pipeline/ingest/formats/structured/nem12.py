"""NEM12, the format of interval meter data in the Australian electricity market."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from typing import NamedTuple

import polars as pl

from geo_pipeline.ingest.formats.content import Content
from geo_pipeline.ingest.formats.decoding import DecodedLines
from geo_pipeline.ingest.formats.frame_blocks import LineBlock
from geo_pipeline.ingest.formats.interface import FileFormat, FileTable, ReadOptions
from geo_pipeline.ingest.formats.layout import TableLayout
from geo_pipeline.text.cells import split_line
from geo_pipeline.text.clocks import MINUTE, SECOND

# The record 100, or a record 200 with a record 300 after it.
START = re.compile(
    r'^\s*"?(100"?([,;\t]) *"?NEM12\b|200"?([,;\t])[^\n]*\n"?300"?\3 *"?\d{8}\b)',
    re.IGNORECASE | re.MULTILINE,
)
LAYOUT = TableLayout(["nmi", "channel", "start", "value", "unit", "quality"])
# The market's clock has no daylight saving.
MARKET_TIME = timezone(timedelta(hours=10))
DAY_MINUTES = 24 * 60
# What a channel measures, by the first letter of its suffix. The site imports what E measures.
DIRECTIONS = {"E": "import", "B": "export", "Q": "reactive", "K": "reactive"}
# Each unit, with the unit that it is converted to and the factor.
UNITS = {
    f"{prefix}{unit}".lower(): (f"k{unit}", factor)
    for unit in ("Wh", "VArh", "VAh", "W", "VAr", "VA")
    for prefix, factor in (("", 1e-3), ("k", 1), ("M", 1e3))
}
# The quality flag of intervals that have no data. Their value is written as 0.
NO_DATA = "N"
BATCH_DAYS, SEARCHED_CHARACTERS = 2000, 1000


class _Channel(NamedTuple):
    """A record 200."""

    nmi: str
    name: str
    unit: str
    factor: float
    minutes: int


@dataclass
class _Day:
    """A record 300. The records 400 after it change its `qualities`."""

    line: int
    channel: _Channel
    midnight: int
    values: list[str]
    qualities: list[str]


class Nem12Format(FileFormat):
    """One table, with a row for each meter, channel and interval."""

    description = "NEM12"

    def matches(self, content: Content) -> bool:
        return START.search(content.head_text, 0, SEARCHED_CHARACTERS) is not None

    def tables(self, content: Content, options: ReadOptions) -> Iterator[FileTable]:
        start = START.search(content.head_text)
        delimiter = (start[2] or start[3]) if start else ","
        blocks = DecodedLines(content.chunks(), options.encoding, ())
        lines = (line.decode() for block in blocks for line in io.BytesIO(block))
        yield FileTable(_blocks(split_line(line, delimiter) for line in lines))


def _blocks(records: Iterator[list[str]]) -> Iterator[LineBlock]:
    channel, last, days, malformed = None, None, list[_Day](), list[tuple[int, str]]()
    for line, (kind, *cells) in enumerate((record or [""] for record in records), 1):
        if kind != "400":
            last = None
            if len(days) + len(malformed) >= BATCH_DAYS:
                yield _block(days, malformed)
                days, malformed = [], []
        try:
            if kind == "200":
                channel = None
                channel = _channel(cells)
            elif kind == "300" and channel:
                days.append(last := _day(line, channel, cells))
            elif kind == "400" and last:
                _set_quality(last, cells)
            elif kind not in ("100", "400", "500", "900", ""):
                # A damaged line may have been the record 200 of the days after it.
                channel = None
                malformed.append((line, "it is no record, or has no valid record 200 before it"))
        except (ValueError, IndexError, OverflowError):
            malformed.append((line, f"this record {kind} is damaged or cut short"))
    yield _block(days, malformed)


def _channel(cells: list[str]) -> _Channel:
    nmi, suffix, unit, minutes = cells[0], cells[3].upper(), cells[6], int(cells[7])
    if not (nmi and 0 < minutes <= 60 and DAY_MINUTES % minutes == 0):
        raise ValueError
    if suffix[:1] in ("E", "B") and unit.lower() not in UNITS:
        raise ValueError
    name = f"{DIRECTIONS.get(suffix[:1], '')} {suffix}".strip()
    return _Channel(nmi, name, *UNITS.get(unit.lower(), (unit, 1)), minutes)


def _day(line: int, channel: _Channel, cells: list[str]) -> _Day:
    count = DAY_MINUTES // channel.minutes
    midnight = datetime.strptime(cells[0], "%Y%m%d").replace(tzinfo=MARKET_TIME)
    values, quality = cells[1 : count + 1], cells[count + 1]
    if not (quality[:1].isalpha() and len(cells[0]) == 8):
        raise ValueError
    for value in filter(None, values):
        float(value)
    return _Day(line, channel, int(midnight.timestamp()) * SECOND, values, [quality[0]] * count)


def _set_quality(day: _Day, cells: list[str]) -> None:
    first, last, quality = int(cells[0]), int(cells[1]), cells[2][0]
    if not 1 <= first <= last <= len(day.values):
        raise ValueError
    day.qualities[first - 1 : last] = [quality] * (last - first + 1)


def _block(days: list[_Day], malformed: list[tuple[int, str]]) -> LineBlock:
    schema = {
        **dict.fromkeys(("line", "midnight", "minutes"), pl.Int64),
        **dict.fromkeys(("nmi", "channel", "unit"), pl.String),
        "factor": pl.Float64,
    }
    heads = [
        (day.line, day.midnight, each.minutes, each.nmi, each.name, each.unit, each.factor)
        for day in days
        for each in [day.channel]
    ]
    repeated = pl.Series([n for n, day in enumerate(days) for _ in day.values], dtype=pl.UInt32)
    rows = pl.DataFrame(heads, schema, orient="row")[repeated].with_columns(
        value=pl.Series([value for day in days for value in day.values], dtype=pl.String),
        quality=pl.Series([each for day in days for each in day.qualities], dtype=pl.String),
    )
    start = pl.col("midnight") + pl.int_range(pl.len()).over("line") * pl.col("minutes") * MINUTE
    value = pl.col("value").cast(pl.Float64, strict=False) * pl.col("factor")
    rows = rows.with_columns(
        start=start.cast(pl.Datetime("us", "UTC")),
        value=pl.when(pl.col("quality") != NO_DATA).then(value),
    )
    return LineBlock(LAYOUT, rows.select(LAYOUT.names).get_columns(), rows["line"], malformed)
