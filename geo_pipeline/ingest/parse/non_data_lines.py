"""Decide which lines without readings are ignored, and which are rejected."""

import re
from dataclasses import dataclass, field

from geo_pipeline.ingest.formats.interface import RowBlock
from geo_pipeline.ingest.formats.layout import TableLayout, header_cells
from geo_pipeline.ingest.parse.file_report import MAX_REJECTED_ROWS
from geo_pipeline.text.cells import COMMENT, DECLARED_DELIMITER, fold

MAX_FOOTER_LINES = 40
TIMESTAMP_START = re.compile(r"\d+([-/.:]|$)")


@dataclass
class NonDataLines:
    """The lines of a table that could not be read as readings.

    Empty lines, comments, repeated headings and a footer are ignored. The other lines are rejected.
    `last_reading` is the number of the last line that had a reading.
    """

    # The line, the reason, and whether the line looks like a data row.
    _found: list[tuple[int, str, bool]] = field(default_factory=list)
    _unlisted: int = 0
    last_reading: int = 0

    def add(self, block: RowBlock, time: int, lines: list[tuple[int, str]]) -> None:
        """Record lines, each with the reason to reject it. `time` is the time column's position."""
        room = max(MAX_REJECTED_ROWS + MAX_FOOTER_LINES - len(self._found), 0)
        headings = _headings(block.layout) if lines else set()
        for line, reason in sorted(lines):
            row = block.row(line)
            if row and _is_ignored(row, headings):
                continue
            if room == 0:
                self._unlisted += 1
                continue
            cells = row[time:][:1] or row[-1:]
            self._found.append((line, reason, not row or bool(TIMESTAMP_START.match(cells[0]))))
            room -= 1

    @property
    def footer(self) -> list[int]:
        """Return the numbers of the lines after the last reading that are taken for a footer."""
        after = [line for line, _, is_row in self._found if line > self.last_reading and not is_row]
        return after if self.last_reading and len(after) <= MAX_FOOTER_LINES else []

    @property
    def rejected(self) -> list[tuple[int, str]]:
        """Return the line and the reason of the first rejected lines."""
        footer = set(self.footer)
        return [(line, reason) for line, reason, _ in self._found if line not in footer]

    @property
    def count(self) -> int:
        """Return the number of all rejected lines."""
        return len(self.rejected) + self._unlisted


def _words(row: list[str]) -> tuple[str, ...]:
    return tuple(fold(cell) for cell in row if cell)


def _headings(layout: TableLayout) -> set[tuple[str, ...]]:
    rows = [header_cells(line, layout.delimiter) for line in layout.above]
    return {_words(row) for row in (layout.names, *rows)}


def _is_ignored(row: list[str], headings: set[tuple[str, ...]]) -> bool:
    is_remark = COMMENT.match(row[0]) or DECLARED_DELIMITER.fullmatch(row[0])
    return not any(row) or bool(is_remark) or _words(row) in headings
