"""Green Button, the XML format (NAESB ESPI) in which North American utilities give meter data."""

import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from xml.parsers import expat

import numpy as np
import polars as pl

from geo_pipeline.ingest.file_errors import FileError, NoTableError
from geo_pipeline.ingest.formats.content import Content
from geo_pipeline.ingest.formats.decoding import as_utf8
from geo_pipeline.ingest.formats.frame_blocks import LineBlock
from geo_pipeline.ingest.formats.interface import FileFormat, FileTable, ReadOptions
from geo_pipeline.ingest.formats.layout import TableLayout
from geo_pipeline.ingest.formats.size_limits import MAX_DEPTH, MAX_LINE_BYTES
from geo_pipeline.text.clocks import SECOND

LAYOUT = TableLayout(["usage_point", "channel", "start", "value", "unit"])
# The standard's codes for a unit, for the direction of the flow, and for what is not electricity.
UNITS = {
    "72": "Wh",
    "38": "W",
    "31": "J",
    "169": "therm",
    "42": "m3",
    "119": "ft3",
    "128": "gal",
    "134": "L",
    "73": "VArh",
    "71": "VAh",
    "63": "VAr",
    "61": "VA",
    "29": "V",
    "5": "A",
}
DIRECTIONS = {"1": "import", "19": "export", "4": "net", "20": "total"}
COMMODITIES = {"7": "gas", "8": "propane", "9": "water"}
# The codes of `accumulationBehaviour` for a running total.
RUNNING_TOTALS = ("1", "2", "3")
KINDS = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock")
READING_FIELDS = ("start", "duration", "value")
READING_COLUMNS, SERIES = ["entry", "line", *READING_FIELDS], ["usage_point", "channel", "unit"]
PARSED_BYTES, BLOCK_ROWS = 2**16, 200_000
HOUR_SECONDS = 3600


@dataclass
class _Entry:
    """One entry of the feed. `links` has the addresses by relation, `fields` the simple values."""

    kind: str = ""
    links: dict[str, list[str]] = field(default_factory=dict)
    fields: dict[str, str] = field(default_factory=dict)

    @property
    def address(self) -> str:
        return "".join(self.links.get("self", [])[:1])


class GreenButtonFormat(FileFormat):
    """One table, with a row for each usage point, channel and interval."""

    description = "Green Button"

    def matches(self, content: Content) -> bool:
        return content.head_text.lstrip().startswith("<") and "naesb.org/espi" in content.head_text

    def tables(self, content: Content, options: ReadOptions) -> Iterator[FileTable]:
        feed = _Feed()
        feed.parse(as_utf8(content.chunks(), options.encoding))
        yield FileTable(feed.blocks())


class _Feed:
    """Collects the entries and the readings of a feed, without building its tree."""

    def __init__(self) -> None:
        self._entries, self._malformed = [_Entry()], list[tuple[int, str]]()
        # The READING_COLUMNS of each reading.
        self._readings = array("d")
        self._reading: dict[str, str] | None = None
        self._depth, self._text, self._line, self._last_tag_at = 0, "", 0, 0
        self._parser = parser = expat.ParserCreate("utf-8")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._add_text
        parser.StartDoctypeDeclHandler = _refuse_doctype

    def parse(self, chunks: Iterator[bytes]) -> None:
        size = 0
        try:
            for chunk in chunks:
                chunk = chunk if size else chunk.lstrip()
                for start in range(0, len(chunk), PARSED_BYTES):
                    self._parser.Parse(piece := chunk[start : start + PARSED_BYTES])
                    if (size := size + len(piece)) - self._last_tag_at > MAX_LINE_BYTES:
                        raise FileError("an element is longer than the limit of 1 MB.")
            self._parser.Parse(b"", True)
        except expat.ExpatError as error:
            cause = "this XML is damaged or cut short. Export it again."
            raise FileError(cause, error.lineno) from None

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name, entry = tag.rpartition(":")[2], self._entries[-1]
        self._depth, self._text = self._depth + 1, ""
        self._last_tag_at = self._parser.CurrentByteIndex
        if self._depth > MAX_DEPTH:
            raise FileError(f"it is nested more than the limit of {MAX_DEPTH} levels deep.")
        if name == "IntervalReading":
            self._reading, self._line = {}, self._parser.CurrentLineNumber
        elif name == "entry":
            self._entries.append(_Entry())
        elif name == "link":
            links = entry.links.setdefault(attributes.get("rel", ""), [])
            links.append(attributes.get("href", "").rstrip("/"))
        elif name in KINDS and not entry.kind:
            entry.kind = name

    def _add_text(self, text: str) -> None:
        self._text += text

    def _end(self, tag: str) -> None:
        name, entry = tag.rpartition(":")[2], self._entries[-1]
        self._depth -= 1
        if self._reading is None:
            if entry.kind == "ReadingType":
                entry.fields.setdefault(name, self._text.strip())
        elif name in READING_FIELDS:
            self._reading[name] = self._text
        elif name == "IntervalReading":
            try:
                numbers = [float(self._reading[each]) for each in READING_FIELDS]
                self._readings.extend([len(self._entries) - 1, self._line, *numbers])
            except (KeyError, ValueError):
                self._malformed.append((self._line, "a reading lacks its start, duration or value"))
            self._reading = None
        self._text = ""

    def blocks(self) -> Iterator[LineBlock]:
        """Yield the readings, each with its usage point, channel and unit."""
        if not self._readings:
            raise NoTableError("this Green Button file has no interval readings.")
        readings = np.frombuffer(self._readings).reshape(-1, len(READING_COLUMNS))
        schema = {"entry": pl.Float64, "factor": pl.Float64} | dict.fromkeys(SERIES, pl.String)
        numbers = np.unique(readings[:, 0]).astype(int).tolist()
        series = pl.DataFrame(_series_of(self._entries, numbers), schema, orient="row")
        is_used = _is_shortest(readings, series)
        start = (pl.col("start") * SECOND).cast(pl.Int64, strict=False)
        for first in range(0, len(readings), BLOCK_ROWS):
            part = slice(first, first + BLOCK_ROWS)
            rows = pl.from_numpy(readings[part][is_used[part]], READING_COLUMNS, orient="row")
            cells = rows.join(series, "entry", maintain_order="left").with_columns(
                start=start.cast(pl.Datetime("us", "UTC")), value=pl.col("value") * pl.col("factor")
            )
            malformed = [] if first else self._malformed
            yield LineBlock(LAYOUT, cells[LAYOUT.names].get_columns(), cells["line"], malformed)


def _is_shortest(readings: np.ndarray, series: pl.DataFrame) -> np.ndarray:
    """Return which readings count. A feed may give the same energy in intervals of two lengths."""
    if len(np.unique(readings[:, READING_COLUMNS.index("duration")])) == 1:
        return np.ones(len(readings), bool)
    numbered = series.select("entry", series=pl.struct(SERIES).rank("dense"))
    rows = pl.from_numpy(readings, READING_COLUMNS, orient="row")
    duration = pl.col("duration")
    is_coarse = (duration > HOUR_SECONDS) & (duration.min() <= HOUR_SECONDS)
    is_shortest = duration == duration.min().over("series", pl.col("start") // HOUR_SECONDS)
    rows = rows.join(numbered, "entry", maintain_order="left")
    return rows.select(~is_coarse & is_shortest).to_series().to_numpy()


def _refuse_doctype(*_: object) -> None:
    raise FileError("it declares a DOCTYPE, which Green Button does not use. Export it again.")


def _series_of(
    entries: Sequence[_Entry], blocks: Sequence[int]
) -> Iterator[tuple[int, float, str, str, str]]:
    """Yield the number, factor, usage point, channel and unit of each entry that has readings."""
    by_address = {(each.kind, each.address): each for each in entries if each.address}
    by_related = {
        (each.kind, link): each for each in entries for link in each.links.get("related", ())
    }
    # Where the links do not lead to an entry, the last one before the readings counts.
    latest = {each.kind: each for each in reversed(entries)}
    if "ReadingType" not in latest:
        raise FileError("it has no ReadingType, so its unit is unknown. Export it again.")

    def owner(kind: str, entry: _Entry) -> _Entry:
        parts = entry.address.split("/")
        above = ["/".join(parts[:n]) for n in range(min(len(parts), MAX_DEPTH), 0, -1)]
        links = [(kind, link) for link in (*entry.links.get("up", ()), *above)]
        owners = (by_related.get(link) or by_address.get(link) for link in links)
        return next(filter(None, owners), latest.get(kind, _Entry()))

    wanted = set(blocks)
    for number, entry in enumerate(entries):
        latest[entry.kind] = entry
        if number not in wanted:
            continue
        meter = owner("MeterReading", entry)
        types = (by_address.get(("ReadingType", each)) for each in meter.links.get("related", ()))
        fields = next(filter(None, types), latest["ReadingType"]).fields
        point = owner("UsagePoint", meter if meter.address else entry).address.rpartition("/")[2]
        exponent = fields.get("powerOfTenMultiplier") or "0"
        if not re.fullmatch(r"[+-]?\d{1,2}", exponent):
            raise FileError(f'"{exponent[:20]}" is not a powerOfTenMultiplier. Export it again.')
        unit = UNITS.get(fields.get("uom", ""), "")
        yield number, 10.0 ** int(exponent), point or "1", _channel(fields, unit), unit


def _channel(fields: dict[str, str], unit: str) -> str:
    """Return a name such as "import", "export W" or "gas"."""
    commodity = COMMODITIES.get(fields.get("commodity", ""), "gas" if unit == "therm" else None)
    words = [commodity or DIRECTIONS.get(fields.get("flowDirection", ""), "import")]
    words += [unit] * (unit != "Wh" and not commodity)
    words += ["register"] * (fields.get("accumulationBehaviour") in RUNNING_TOTALS)
    return " ".join(words).strip()
