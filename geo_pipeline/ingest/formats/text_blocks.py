"""A table in blocks of rows, so that a file of any size takes little memory."""

import io
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
import polars as pl

from geo_pipeline.ingest.file_errors import NoTableError
from geo_pipeline.ingest.formats.layout import (
    LayoutHints,
    TableLayout,
    find_layout,
    header_cells,
    join_stamp,
)
from geo_pipeline.text.cells import SPACES, fold, join_broken_cells, split_line

HEAD_LINES = (40, 3000)
ROWS_TO_TRUST = 12
CUT_SHORT = "the last line is cut short"


@dataclass(frozen=True)
class Cells:
    """`rows` has `line`, and columns under their places, from "0". `ragged` has line and reason.

    Users' column names stay out of Polars, where some would be read as patterns.
    """

    rows: pl.DataFrame
    ragged: Sequence[tuple[int, str]] = ()


class Block(Protocol):
    @property
    def layout(self) -> TableLayout: ...

    @property
    def unended(self) -> int | None:
        """The number of the last line, if no line break follows it."""

    def cells(self, places: Collection[int], plain: Collection[int] = ()) -> Cells:
        """The columns in `plain` may come as numbers, if all their cells plainly are."""

    def row(self, line: int) -> list[str]:
        """All cells of a line that could not be read as a row of readings."""


@dataclass(frozen=True)
class TextBlock:
    """Whole lines in UTF-8, the first of which is line `first` of its file."""

    layout: TableLayout
    data: bytes
    first: int

    @cached_property
    def lines(self) -> list[str]:
        lines = self.data.decode().removesuffix("\n").split("\n")
        lines = join_broken_cells(lines) if b'"' in self.data else lines
        return list(map(join_stamp, lines)) if self.layout.is_stamp_split else lines

    @cached_property
    def line_count(self) -> int:
        return count_of(b"\n", self.data) + (not self.data.endswith(b"\n"))

    @property
    def unended(self) -> int | None:
        return None if self.data.endswith((b"\n", b"\r")) else self.first + self.line_count - 1

    def row(self, line: int) -> list[str]:
        return split_line(self.lines[line - self.first], self.layout.delimiter)

    def cells(self, places: Collection[int], plain: Collection[int] = ()) -> Cells:
        cells = self._regular(sorted(places), plain) or self._line_by_line(sorted(places))
        last = self.first + self.line_count - 1
        if self.layout.width - 1 in places and self._is_cut_short() and last in cells.rows["line"]:
            return Cells(cells.rows.head(-1), [*cells.ragged, (last, CUT_SHORT)])
        return cells

    def _regular(self, places: list[int], plain: Collection[int]) -> Cells | None:
        """The quick way, where every line is a row and all have the same number of cells."""
        delimiter, data = self.layout.delimiter, self.data
        width = len(split_line(data[: data.find(b"\n")].decode(errors="replace"), delimiter))
        if delimiter == SPACES or width <= max(places) or b'="' in data[:2000]:
            return None
        if count_of(delimiter.encode(), data) != self.line_count * (width - 1):
            return None
        if b'"' in data and count_of(b'"', data) % 2:
            return None
        beyond = range(self.layout.width, width)
        try:
            rows = pl.read_csv(
                data,
                has_header=False,
                separator=delimiter,
                schema={str(n): pl.Float64 if n in plain else pl.String for n in range(width)},
                columns=sorted({*places, *beyond, width - 1}),
                raise_if_empty=False,
            )
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
            return self._regular(places, ()) if plain else None
        if len(rows) != self.line_count:
            return None
        if any((rows[str(place)].str.strip_chars() != "").any() for place in beyond):
            return None
        # A short line and a long one add up to the right count, but the short one ends early.
        if rows[str(width - 1)].has_nulls() and not self._has_even_lines(width):
            return None
        if b'"' in data and any(_has_quote(rows[str(n)]) for n in places if n not in plain):
            return None
        lines = pl.int_range(self.first, self.first + len(rows), dtype=pl.Int32, eager=True)
        return Cells(rows.select(map(str, places)).with_columns(line=lines))

    def _has_even_lines(self, width: int) -> bool:
        delimiter = self.layout.delimiter.encode()
        others = bytes(set(range(256)) - set(delimiter + b"\n"))
        return delimiter * width not in self.data.translate(None, others)

    def _line_by_line(self, places: list[int]) -> Cells:
        """A stray quote or a broken line costs one row, and not the rest of the file."""
        layout = self.layout
        rows = [split_line(line, layout.delimiter) for line in self.lines]
        lengths = Counter(len(row) for row in rows if len(row) > 1)
        # Some programs leave out empty cells at the end. Between spaces, any cell may be the one.
        usual = {n for n, seen in lengths.items() if seen >= max(2, lengths.total() / 20)}
        enough = min(layout.width, max(places) + 2)
        if layout.delimiter == SPACES:
            usual, enough = set(), layout.width
        kept, ragged = [], []
        for line, row in enumerate(rows, self.first):
            is_whole = len(row) >= enough or len(row) in usual
            if is_whole and not any(row[layout.width :]):
                kept.append((line, *(row[n] or None if n < len(row) else None for n in places)))
            elif any(row):
                ragged.append((line, f"{len(row)} cells where the header has {layout.width}"))
        schema = {"line": pl.Int32, **dict.fromkeys(map(str, places), pl.String)}
        return Cells(pl.DataFrame(kept, schema, orient="row"), ragged)

    def _is_cut_short(self) -> bool:
        """The last line has no end, and its last number fewer decimals than all before it."""
        if self.unended is None:
            return False
        *before, last = (
            split_line(line, self.layout.delimiter)[-1:] or [""]
            for line in self.data[-(2**16) :].decode(errors="replace").split("\n")[-50:][1:] or [""]
        )
        decimals = [re.fullmatch(r"-?\d*[.,]?(\d*)", cell) for (cell,) in (*before, last) if cell]
        counts = [len(found[1]) for found in decimals if found]
        if not (last[0] and len(counts) == len(decimals) > 3):
            return False
        is_sure = len(set(counts[:-1])) == 1 or len(counts) > 30
        return is_sure and counts[-1] < min(counts[:-1])


def _has_quote(cells: pl.Series) -> bool:
    """A quote after padding is no quote to Polars."""
    return cells.str.contains('"', literal=True).any()


def count_of(sign: bytes, data: bytes) -> int:
    """As `data.count`, at several times the speed."""
    codes, step = np.frombuffer(data, np.uint8), 2**18
    return sum(
        int(np.count_nonzero(codes[n : n + step] == sign[0])) for n in range(0, len(codes), step)
    )


def text_blocks(chunks: Iterable[bytes], hints: LayoutHints) -> Iterator[TextBlock]:
    """Nothing for an empty file. A header midway that differs begins a new layout."""
    rest = iter(chunks)
    head = next(rest, b"")
    if not re.search(rb"[^\s,;|\"]", head):
        return
    layout = _layout_of(head, hints)
    line = len(layout.above) + 1
    body = head[sum(map(len, itertools.islice(io.BytesIO(head), line - 1))) :]
    for data in itertools.chain([body], rest):
        while change := _next_header(data, layout, hints):
            start, end, names = change
            yield (block := TextBlock(layout, data[:start], line))
            line += block.line_count if start else 0
            layout = replace(layout, names=names, header_line=line, headings=())
            data, line = data[end:], line + 1
        yield (block := TextBlock(layout, data, line))
        line += block.line_count


def _layout_of(head: bytes, hints: LayoutHints) -> TableLayout:
    """From few lines if they will do, since a source may have thousands of files."""
    for count in HEAD_LINES:
        count += hints.header_row or 0
        lines = [line.decode().rstrip("\r\n") for line in itertools.islice(io.BytesIO(head), count)]
        layout = find_layout(lines, hints)
        is_named = layout and (
            not isinstance(hints.time, str) or fold(hints.time) in map(fold, layout.names)
        )
        if len(lines) < count or (layout and is_named and len(layout.sample) >= ROWS_TO_TRUST):
            break
    if layout is None:
        raise NoTableError(
            f"no table of readings begins in its first {HEAD_LINES[-1]:,} lines. If one follows, "
            "set header_row for this source in the network file."
        )
    return layout


def _next_header(
    data: bytes, layout: TableLayout, hints: LayoutHints
) -> tuple[int, int, list[str]] | None:
    """The span and the names of the first line that is a header with other columns."""
    place = layout.find(hints.time) if hints.time is not None else None
    name = "" if place is None else layout.names[place]
    # A search for one letter that readings lack is many times quicker than one for a word.
    letters = [sign for sign in name if sign.isalpha()]
    if not letters or not all(sign.encode() in data for sign in set(letters)):
        return None
    end = 0
    while (found := data.find(name.encode(), end)) >= 0:
        start, end = data.rfind(b"\n", 0, found) + 1, data.find(b"\n", found) + 1 or len(data)
        text = data[start:end].decode().rstrip("\r\n")
        names = header_cells(text, layout.delimiter)
        is_header = name in names and len(set(names) & set(layout.names) - {""}) > 1
        if is_header and names != layout.names and text not in layout.above:
            return start, end, names
    return None
