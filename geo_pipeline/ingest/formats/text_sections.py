"""Find where a text file begins another table, with other columns or under another title."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

from geo_pipeline.ingest.formats.layout import (
    SAMPLE_ROWS,
    LayoutHints,
    TableLayout,
    header_cells,
)
from geo_pipeline.ingest.formats.statements import statements_in
from geo_pipeline.text.cells import split_line
from geo_pipeline.text.clocks import is_date
from geo_pipeline.text.numbers import read_number

# The most lines of titles, header and units between two tables, and the most keys to search for.
MAX_GAP_LINES, MAX_KEYS = 60, 20


class TextSections:
    """Follows the tables of one file. `layout` is that of the current table."""

    def __init__(self, layout: TableLayout, hints: LayoutHints) -> None:
        self.layout, self._first, self._hints = layout, layout, hints

    def split(self, data: bytes, line: int) -> Iterator[tuple[TableLayout, bytes, int]]:
        """Yield the layout, the rows and the first line number of each table in these lines."""
        done = searched = 0
        search = self._search_in(data)
        while search and (found := search.search(data, searched)):
            start, searched = self._gap_around(data, found.start(), done)
            lines = _lines(data[start:searched])
            if any(map(self._is_data, lines)) or not (layout := self._layout_after(lines)):
                continue
            yield self.layout, data[done:start], line
            line += data.count(b"\n", done, start)
            sample = _lines(data[searched : searched + 2**14])[:-1][:SAMPLE_ROWS]
            self.layout = replace(
                layout,
                header_line=line + layout.header_line - 1,
                sample=[split_line(each, layout.delimiter) for each in sample],
            )
            line, done = line + len(lines), searched
        yield self.layout, data[done:] if done else data, line

    def end_of_rows(self, data: bytes) -> int:
        """Return where the last data row ends. The lines after it may begin the next table."""
        last = data.rfind(b"\n", 0, -1) + 1
        if self._time_name is None or self._is_data(data[last:].decode()):
            return len(data)
        return self._gap_around(data, last, 0)[0]

    @cached_property
    def _time_name(self) -> str | None:
        first, time = self._first, self._hints.time
        dated = (n for row in first.sample[:1] for n, cell in enumerate(row) if is_date(cell))
        position = next(dated, None) if time is None else first.find(time)
        return None if position is None else "".join(first.names[position:][:1]) or None

    def _search_in(self, data: bytes) -> re.Pattern[bytes] | None:
        """Return a regex for the words that may begin a table, or None if the data has none."""
        words = [self._time_name, *list(self._first.stated)[:MAX_KEYS]] if self._time_name else []
        present = [
            word.encode()
            for word in filter(None, words)
            # Data rows rarely have letters, and a search for one letter is very fast.
            if (letters := [each.encode() for each in set(word) if each.isalpha()])
            and all(letter in data for letter in letters)
            and word.encode() in data
        ]
        # A word that is in most rows is a part of the readings.
        rare = [word for word in present if 3 * data.count(word) <= data.count(b"\n") + 3]
        return re.compile(b"|".join(map(re.escape, rare))) if rare else None

    def _is_data(self, line: str) -> bool:
        """Return whether a line has digits in the time column, even if it is cut short."""
        cells = split_line(line, self.layout.delimiter)
        names = self.layout.names
        position = names.index(self._time_name) if self._time_name in names else 0
        time = "".join(cells[position:][:1] or cells[:1])
        if position == 0:
            return time[:1].isdigit() or is_date(time)
        return len(cells) >= len(names) - 1 and time[:1].isdigit() and self._time_name not in cells

    def _gap_around(self, data: bytes, position: int, floor: int) -> tuple[int, int]:
        """Return the start and the end of the line at `position`, with the non-data lines by it."""
        start = data.rfind(b"\n", 0, position) + 1
        end = data.find(b"\n", position) + 1 or len(data)
        if self._is_data(data[start:end].decode()):
            return start, end
        for _ in range(MAX_GAP_LINES):
            before = data.rfind(b"\n", 0, max(start - 1, 0)) + 1
            if start > floor and not self._is_data(data[before:start].decode()):
                start = before
            after = data.find(b"\n", end) + 1 or len(data)
            if end < len(data) and not self._is_row(data[end:after].decode()):
                end = after
        return start, end

    def _is_row(self, line: str) -> bool:
        """Return whether a line is a data row, also if the columns have changed their order."""
        cells = split_line(line, self.layout.delimiter)
        has_values = any(map(is_date, cells)) and any(read_number(c).is_number for c in cells)
        return self._is_data(line) or (has_values and 2 * len(cells) > self.layout.width)

    def _layout_after(self, lines: list[str]) -> TableLayout | None:
        """Return the layout after these lines, or None if it is the same as before them."""
        old = self.layout
        rows = [header_cells(line, old.delimiter) for line in lines]
        headers = [
            n
            for n, row in enumerate(rows)
            if self._time_name in row
            and len(row) > 1
            and not any(map(is_date, row))
            and (row == old.names or lines[n] not in old.above or row == self._first.names)
        ]
        header = headers[0] if headers else len(lines)
        names = rows[header] if headers else old.names
        stated = {**old.stated, **statements_in(lines[:header], old.delimiter)}
        if names == old.names and stated == old.stated:
            return None
        headings = [row for row in rows[header + 1 :] if len(row) == len(names)]
        return replace(
            old,
            names=names,
            header_line=header + 1,
            headings=headings or (old.headings if names == old.names else ()),
            above=[*self._first.above, *lines],
            stated=stated,
        )


def _lines(data: bytes) -> list[str]:
    text = data.decode(errors="replace").removesuffix("\n")
    return [line.rstrip("\r") for line in text.split("\n")]
