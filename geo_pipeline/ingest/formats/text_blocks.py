"""Split UTF-8 text into blocks of rows, so that a file of any size needs little memory."""

import io
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from geo_pipeline.ingest.file_errors import NoTableError
from geo_pipeline.ingest.formats.interface import BlockCells
from geo_pipeline.ingest.formats.layout import (
    LayoutHints,
    TableLayout,
    find_layout,
    join_timestamp,
)
from geo_pipeline.ingest.formats.text_sections import TextSections
from geo_pipeline.text.cells import SPACES, fold, join_broken_cells, split_line

# The layout is searched for in this many lines: first in a few, then in many.
HEAD_LINES = (40, 3000)
# The short search is trusted if it finds this many data rows.
MIN_SAMPLE_ROWS = 12
CUT_SHORT = "the last line is cut short"


@dataclass(frozen=True)
class TextBlock:
    """Whole lines in UTF-8. `first_line` is the number of the first of them in the file."""

    layout: TableLayout
    data: bytes
    first_line: int

    @cached_property
    def lines(self) -> list[str]:
        lines = self.data.decode().removesuffix("\n").split("\n")
        lines = join_broken_cells(lines) if b'"' in self.data else lines
        return list(map(join_timestamp, lines)) if self.layout.is_timestamp_split else lines

    @cached_property
    def line_count(self) -> int:
        return _count_byte(b"\n", self.data) + (not self.data.endswith(b"\n"))

    @property
    def unended(self) -> int | None:
        return None if self.data.endswith((b"\n", b"\r")) else self.first_line + self.line_count - 1

    def row(self, line: int) -> list[str]:
        return split_line(self.lines[line - self.first_line], self.layout.delimiter)

    def cells(self, positions: Collection[int], numeric: Collection[int] = ()) -> BlockCells:
        wanted = sorted(positions)
        cells = self._parse_with_polars(wanted, numeric) or self._parse_line_by_line(wanted)
        last = self.first_line + self.line_count - 1
        if (
            self.layout.width - 1 in positions
            and self._is_cut_short()
            and last in cells.rows["line"]
        ):
            return BlockCells(cells.rows.head(-1), [*cells.malformed, (last, CUT_SHORT)])
        return cells

    def _parse_with_polars(
        self, positions: list[int], numeric: Collection[int]
    ) -> BlockCells | None:
        """Return the cells quickly, or None unless all lines are rows of the same width."""
        delimiter, data = self.layout.delimiter, self.data
        width = len(split_line(data[: data.find(b"\n")].decode(errors="replace"), delimiter))
        if delimiter == SPACES or width <= max(positions) or b'="' in data[:2000]:
            return None
        if _count_byte(delimiter.encode(), data) != self.line_count * (width - 1):
            return None
        if b'"' in data and _count_byte(b'"', data) % 2:
            return None
        beyond = range(self.layout.width, width)
        try:
            rows = pl.read_csv(
                data,
                has_header=False,
                separator=delimiter,
                schema={str(n): pl.Float64 if n in numeric else pl.String for n in range(width)},
                columns=sorted({*positions, *beyond, width - 1}),
                raise_if_empty=False,
            )
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
            return self._parse_with_polars(positions, ()) if numeric else None
        if len(rows) != self.line_count:
            return None
        if any((rows[str(position)].str.strip_chars() != "").any() for position in beyond):
            return None
        # A short line and a long line together have the right number of delimiters. The short line
        # then has no last cell.
        if rows[str(width - 1)].has_nulls() and not self._has_even_lines(width):
            return None
        if b'"' in data and any(_has_quote(rows[str(n)]) for n in positions if n not in numeric):
            return None
        lines = pl.int_range(
            self.first_line, self.first_line + len(rows), dtype=pl.Int32, eager=True
        )
        return BlockCells(rows.select(map(str, positions)).with_columns(line=lines))

    def _has_even_lines(self, width: int) -> bool:
        """Return whether no line has more than `width` cells."""
        delimiter = self.layout.delimiter.encode()
        others = bytes(set(range(256)) - set(delimiter + b"\n"))
        return delimiter * width not in self.data.translate(None, others)

    def _parse_line_by_line(self, positions: list[int]) -> BlockCells:
        """Return the cells. An unmatched quote or a broken line costs only its own row."""
        layout = self.layout
        rows = [split_line(line, layout.delimiter) for line in self.lines]
        lengths = Counter(len(row) for row in rows if len(row) > 1)
        # Some programs leave out empty cells at the end of a row. With spaces as the delimiter, a
        # short row is rejected, because any of its cells could be the missing one.
        usual = {n for n, seen in lengths.items() if seen >= max(2, lengths.total() / 20)}
        enough = min(layout.width, max(positions) + 2)
        if layout.delimiter == SPACES:
            usual, enough = set(), layout.width
        kept, malformed = [], []
        for line, row in enumerate(rows, self.first_line):
            is_complete = len(row) >= enough or len(row) in usual
            if is_complete and not any(row[layout.width :]):
                kept.append((line, *(row[n] or None if n < len(row) else None for n in positions)))
            elif any(row):
                malformed.append((line, f"{len(row)} cells where the header has {layout.width}"))
        schema = {"line": pl.Int32, **dict.fromkeys(map(str, positions), pl.String)}
        return BlockCells(pl.DataFrame(kept, schema, orient="row"), malformed)

    def _is_cut_short(self) -> bool:
        """Return whether the last line has no line break, and fewer decimals than earlier lines."""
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
    """Return whether a quote is left in any cell. Polars ignores a quote that follows padding."""
    return cells.str.contains('"', literal=True).any()


def _count_byte(character: bytes, data: bytes) -> int:
    """Return the same as `data.count(character)`, several times faster."""
    codes, step = np.frombuffer(data, np.uint8), 2**18
    return sum(
        int(np.count_nonzero(codes[n : n + step] == character[0]))
        for n in range(0, len(codes), step)
    )


def text_blocks(chunks: Iterable[bytes], hints: LayoutHints) -> Iterator[TextBlock]:
    """Yield the blocks of a text table, or nothing for an empty file.

    A later header with other columns or titles begins a block with a new layout.
    """
    rest = iter(chunks)
    head = next(rest, b"")
    if not re.search(rb"[^\s,;|\"]", head):
        return
    layout = _layout_of(head, hints)
    line = len(layout.above) + 1
    body = head[sum(map(len, itertools.islice(io.BytesIO(head), line - 1))) :]
    sections, data = TextSections(layout, hints), body
    while True:
        # The titles of a table must be in the same piece as its header.
        end = sections.end_of_rows(data)
        following = next(rest, None) if end < len(data) else b""
        if following:
            data, following = data[:end], data[end:] + following
        for section in sections.split(data, line):
            yield (block := TextBlock(*section))
        line = block.first_line + (block.line_count if block.data else 0)
        if following is None or (data := following or next(rest, b"")) == b"":
            return


def _layout_of(head: bytes, hints: LayoutHints) -> TableLayout:
    """Return the layout. Few lines are tried first, because a source may have very many files."""
    for count in HEAD_LINES:
        count += hints.header_row or 0
        lines = [line.decode().rstrip("\r\n") for line in itertools.islice(io.BytesIO(head), count)]
        layout = find_layout(lines, hints)
        is_named = layout and (
            not isinstance(hints.time, str) or fold(hints.time) in map(fold, layout.names)
        )
        if len(lines) < count or (layout and is_named and len(layout.sample) >= MIN_SAMPLE_ROWS):
            break
    if layout is None:
        raise NoTableError(
            f"no table of readings begins in its first {HEAD_LINES[-1]:,} lines. If one follows, "
            "set header_row for this source in the network file."
        )
    return layout
