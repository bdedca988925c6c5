"""Lines that are not readings: some are a file's ordinary furniture, and the rest are rejected."""

import re
from dataclasses import dataclass, field

from geo_pipeline.ingest.formats.layout import TableLayout, header_cells
from geo_pipeline.ingest.formats.text_blocks import Block
from geo_pipeline.ingest.parse.file_report import MOST_REJECTED
from geo_pipeline.text.cells import COMMENT, DECLARED_DELIMITER, fold

LONGEST_FOOTER = 40
BEGINS_A_STAMP = re.compile(r"\d+([-/.:]|$)")


@dataclass
class Strays:
    """Empty lines, comments, repeated headings and a footer are passed over."""

    _found: list[tuple[int, str, bool]] = field(default_factory=list)
    _unlisted: int = 0
    last_reading: int = 0

    def add(self, block: Block, time: int, lines: list[tuple[int, str]]) -> None:
        """Lines with the reason that they would be rejected for. `time` is that column's place."""
        room = max(MOST_REJECTED + LONGEST_FOOTER - len(self._found), 0)
        headings = _headings(block.layout) if lines else set()
        for line, reason in sorted(lines):
            row = block.row(line)
            if row and _is_furniture(row, headings):
                continue
            if room == 0:
                self._unlisted += 1
                continue
            cells = row[time:][:1] or row[-1:]
            self._found.append((line, reason, not row or bool(BEGINS_A_STAMP.match(cells[0]))))
            room -= 1

    @property
    def footer(self) -> list[int]:
        after = [line for line, _, is_row in self._found if line > self.last_reading and not is_row]
        return after if self.last_reading and len(after) <= LONGEST_FOOTER else []

    @property
    def rejected(self) -> list[tuple[int, str]]:
        footer = set(self.footer)
        return [(line, reason) for line, reason, _ in self._found if line not in footer]

    @property
    def count(self) -> int:
        return len(self.rejected) + self._unlisted


def _words(row: list[str]) -> tuple[str, ...]:
    return tuple(fold(cell) for cell in row if cell)


def _headings(layout: TableLayout) -> set[tuple[str, ...]]:
    rows = [header_cells(line, layout.delimiter) for line in layout.above]
    return {_words(row) for row in (layout.names, *rows)}


def _is_furniture(row: list[str], headings: set[tuple[str, ...]]) -> bool:
    is_remark = COMMENT.match(row[0]) or DECLARED_DELIMITER.fullmatch(row[0])
    return not any(row) or bool(is_remark) or _words(row) in headings
