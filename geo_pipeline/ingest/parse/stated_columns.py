"""Use what a file states above its table as columns, and as the table's time zone."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from zoneinfo import available_timezones

import polars as pl

from geo_pipeline.ingest.formats.interface import BlockCells, RowBlock
from geo_pipeline.ingest.formats.layout import TableLayout
from geo_pipeline.text.cells import fold
from geo_pipeline.text.clocks import HOUR, MINUTE, OFFSET, SECOND, offset_text, read_offset

# The key under which Open-Meteo states the offset of all timestamps in a file.
OFFSET_SECONDS = "utc_offset_seconds"
ZONE_KEY = re.compile(
    r"time[ _]?zone|tz|(utc|gmt)[ _]offset|zeitzone|tijdzone|fuseau( horaire)?|zona horaria"
)


@dataclass(frozen=True)
class StatedBlock:
    """A block with one more column for each of these stated `keys`."""

    block: RowBlock
    keys: list[str]

    @cached_property
    def layout(self) -> TableLayout:
        return self.layout_with(self.block.layout, self.keys)

    @staticmethod
    def layout_with(own: TableLayout, keys: list[str]) -> TableLayout:
        """Return the layout with these columns added."""
        headings = [row[: own.width] for row in own.headings]
        return replace(own, names=[*own.names, *keys], headings=headings) if keys else own

    @property
    def unended(self) -> int | None:
        return self.block.unended

    def cells(self, positions: Collection[int], numeric: Collection[int] = ()) -> BlockCells:
        own = self.block.layout
        cells = self.block.cells([n for n in positions if n < own.width] or [0], numeric)
        added = {
            str(n): pl.lit(own.statement(self.keys[n - own.width]), pl.String)
            for n in positions
            if n >= own.width
        }
        return replace(cells, rows=cells.rows.with_columns(**added))

    def row(self, line: int) -> list[str]:
        return self.block.row(line)


def with_stated_columns(block: RowBlock, names: Iterable[str | int | None]) -> RowBlock:
    """Return the block with a column for each name that the table lacks and the file states."""
    layout = block.layout
    keys = [
        name
        for name in dict.fromkeys(names if layout.stated else ())
        if isinstance(name, str) and layout.statement(name) and layout.find(name) is None
    ]
    return StatedBlock(block, keys) if keys else block


def stated_clock(layout: TableLayout) -> str | None:
    """Return the zone or the offset that the file states for its timestamps, or None."""
    seconds = (layout.statement(OFFSET_SECONDS) or "").removesuffix(".0")
    if re.fullmatch(r"[+-]?[0-9]{1,5}", seconds) and abs(int(seconds)) * SECOND <= 14 * HOUR:
        return offset_text(int(seconds) * SECOND)
    return stated_zone(layout)


def stated_zone(layout: TableLayout) -> str | None:
    """Return the name of a time zone or a UTC offset that the file states, or None."""
    values = (value for key, value in layout.stated.items() if ZONE_KEY.fullmatch(fold(key)))
    return next(filter(None, map(_read_zone, values)), None)


def _read_zone(text: str) -> str | None:
    if names := [word for word in re.findall(r"\w+/[\w/+-]+", text) if word in _zone_names()]:
        return names[0]
    if re.fullmatch(r"[+-]?1?[0-9]([.,][0-9]+)?", text):
        minutes = round(float(text.replace(",", ".")) * 60)
        return offset_text(minutes * MINUTE) if abs(minutes) <= 14 * 60 else None
    # "(UTC+01:00) Berlin" names a zone with daylight saving by its offset in winter.
    if OFFSET.fullmatch(text) and (offset := read_offset(text)) is not None:
        return offset_text(offset)
    return "UTC" if text.upper() in ("UTC", "GMT", "Z") else None


_zone_names = cache(available_timezones)
