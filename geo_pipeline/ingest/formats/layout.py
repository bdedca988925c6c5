"""Find the delimiter, the header and the first data row in the first lines of a text table."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from geo_pipeline.core.quantities import QUANTITIES
from geo_pipeline.ingest.file_errors import SettingsMismatchError
from geo_pipeline.ingest.formats.size_limits import check_column_count
from geo_pipeline.ingest.formats.statements import statements_in
from geo_pipeline.text.cells import (
    COMMENT,
    DECLARED_DELIMITER,
    DELIMITERS,
    SPACES,
    fold,
    join_broken_cells,
    split_line,
)
from geo_pipeline.text.clocks import is_date, read_clock
from geo_pipeline.text.numbers import Mark, proven_decimal_mark, read_number

Row = list[str]
# A time written as a number: seconds or finer units since 1970, a spreadsheet's day number, or a
# year.
NUMERIC_TIME = re.compile(r"(1\d{9}(\d{3})*|[34]\d{4})([.,]\d+)?|(19|20)\d\d")
# Matches the name of a time column in several languages.
TIME_WORD = re.compile(r"time|date|dat[ua]|zeit|tijd|fecha|hora|heure|orario|yyyy|时间|日時")
# The number of rows from which the table's width and time column are inferred.
SAMPLE_ROWS = 20
# The most rows of units or remarks between the header and the first data row.
MAX_UNIT_ROWS = 8


@dataclass(frozen=True)
class LayoutHints:
    """What the network file says about a table.

    `time` is the first time column. `names` are words that are expected in the file, such as column
    names.
    """

    time: str | int | None = None
    names: frozenset[str] = frozenset()
    delimiter: str | None = None
    header_row: int | None = None


@dataclass(frozen=True)
class TableLayout:
    """The columns of a table and its position in a file. Only text needs more than `names`.

    - `header_line` counts from 1, and is 0 if there is no header.
    - `headings` are the other rows above the data that have a cell for each column, such as units.
    - `above` has every line before the first data row, and `sample` has the first data rows.
    - `is_timestamp_split` means that spaces separate the cells and also occur in the timestamp.
    - `stated` has the keys and values that the file states for the whole table.
    """

    names: Row
    delimiter: str = ""
    header_line: int = 0
    headings: Sequence[Row] = ()
    above: Sequence[str] = ()
    sample: Sequence[Row] = ()
    is_timestamp_split: bool = False
    stated: Mapping[str, str] = field(default_factory=dict)

    @property
    def width(self) -> int:
        return len(self.names)

    @cached_property
    def mark(self) -> Mark | None:
        """Return the decimal mark that the first rows prove, or None."""
        cells = (cell for row in self.sample for cell in row[:50] if "." in cell or "," in cell)
        return proven_decimal_mark(map(read_number, list(cells)[:60]))

    @cached_property
    def _name_positions(self) -> list[dict[str, list[int]]]:
        """Return maps from a column name to its positions, in the order in which to search them.

        The maps are for the exact header, the folded header, each heading, and two-line names.
        """
        rows = [self.names, *self.headings]
        for heading in self.headings:
            pairs = list(zip(heading, self.names, strict=False))
            rows += [[" ".join(pair[::way]) for pair in pairs] for way in (1, -1)]
        positions = []
        for row in (self.names, *(map(fold, row) for row in rows)):
            positions.append(found := dict[str, list[int]]())
            for position, name in enumerate(row):
                found.setdefault(name, []).append(position)
        return positions

    def find(self, column: str | int) -> int | None:
        """Return the position (from 0) of a column, or None if the table has no such column.

        `column` is a position from 1, or a name in any letter case.
        """
        if isinstance(column, int):
            return column - 1 if column <= self.width else None
        exact, *folded = self._name_positions
        rows = [exact.get(column), *(row.get(fold(column)) for row in folded)]
        found = next(filter(None, rows), [self.width])
        if len(found) > 1:
            raise SettingsMismatchError(
                f'columns {found[0] + 1} and {found[1] + 1} are both called "{column}". '
                "Give the one to read by its position in the network file.",
                self.header_line or 1,
            )
        return found[0] if found[0] < self.width else None

    def statement(self, key: str) -> str | None:
        """Return what the file states under a key in any letter case, or None."""
        return next((value for name, value in self.stated.items() if fold(name) == fold(key)), None)

    def title(self, position: int) -> str:
        """Return how a message names a column: its name in quotes, or else its number."""
        return f'"{self.names[position]}"' if self.names[position] else f"column {position + 1}"

    def header_texts(self, position: int) -> list[str]:
        """Return all text above a column: its name first, then headings such as units."""
        return [
            row[position] for row in (self.names, *self.headings) if "".join(row[position:][:1])
        ]


def find_layout(lines: list[str], hints: LayoutHints) -> TableLayout | None:
    """Return the most plausible layout, or None if the lines have no header and no timestamp."""
    lines = join_broken_cells(lines)
    if hints.delimiter or (declared := DECLARED_DELIMITER.fullmatch(lines[0])) is None:
        text = "".join(lines)
        delimiters = [d for d in DELIMITERS if d in text and not hints.delimiter]
    else:
        delimiters = [declared[1]] if declared[1].isascii() else []
    best: tuple[tuple[bool, ...], TableLayout] | None = None
    for delimiter in delimiters or [hints.delimiter or ","]:
        if (found := _layout_with(lines, delimiter, hints)) and (not best or found[0] > best[0]):
            best = found
        if best and all(best[0]):
            break
    if best is None:
        return None
    layout = best[1]
    check_column_count(layout.width)
    titles = layout.above[: layout.header_line - 1] if layout.header_line else layout.above
    return replace(layout, stated=statements_in(titles, layout.delimiter))


def header_cells(line: str, delimiter: str) -> Row:
    """Return the cells of a header line, which may be written as a comment.

    A cell with only "#" is not a comment mark. It names a column of row numbers.
    """
    mark = COMMENT.match(line)
    is_name = mark and delimiter != SPACES and line[mark.end() :].startswith(delimiter)
    return split_line(line[mark.end() :] if mark and not is_name else line, delimiter)


def join_timestamp(line: str) -> str:
    """Return the line with a "T" in place of the spaces between a date and its time of day."""
    return re.sub(r"(\d) +(\d{1,2}:\d\d)", r"\1T\2", line)


def _layout_with(
    lines: list[str], delimiter: str, hints: LayoutHints
) -> tuple[tuple[bool, ...], TableLayout] | None:
    """Return a score (higher is more plausible) and the layout under this delimiter."""
    rows = [split_line(line, delimiter) for line in lines]
    cells = [
        header_cells(line, delimiter) if COMMENT.match(line) else row
        for line, row in zip(lines, rows, strict=True)
    ]
    is_comment = [bool(re.match(r"\s*(#+\s|//|%)", line)) for line in lines]
    width, time_column = _width_and_time_column(
        [row for row, is_skipped in zip(rows, is_comment, strict=True) if not is_skipped]
    )
    time_rows = [
        n for n, row in enumerate(rows) if not is_comment[n] and _has_time(row, time_column, width)
    ]
    time_rows = _without_stated_dates(rows, time_rows, time_column)
    header = _header(cells, time_rows, width, time_column, hints)
    if header is None and not time_rows:
        return None
    names = [""] * width if header is None else cells[header]
    start = time_rows[0] if header is None else _first_row(rows, header, time_rows)
    body = [n for n in time_rows if n >= start] or [
        n for n in range(start, len(rows)) if any(rows[n])
    ]
    sample = [rows[n] for n in body]
    is_split = False
    if len(names) == width - 1 and sample and time_column is not None:
        if delimiter == SPACES and ":" in (after := "".join(sample[0][time_column + 1 :][:1])):
            is_split = read_clock(after) is not None
            sample = [split_line(join_timestamp(lines[n]), SPACES) for n in body]
        elif time_column and TIME_WORD.search(fold(names[time_column - 1])):
            # R writes no name above its column of row numbers.
            names = ["", *names]
    title_end = max((n for n in range(header or 0) if not any(rows[n])), default=-1)
    headings = [
        row
        for n, row in enumerate(cells[:start])
        if n != header
        and n > title_end
        and len(names) - 1 <= len(row) <= max(width, len(names)) + 1
        and any(row[1:] if n < (header or 0) else row)
    ]
    line = 0 if header is None else header + 1
    layout = TableLayout(names, delimiter, line, headings, lines[:start], sample, is_split)
    is_named = not isinstance(hints.time, str) or fold(hints.time) in map(fold, names)
    fits = bool(sample) and _filled_width(sample[0]) <= len(names) <= len(sample[0]) + 1
    return (is_named, len(names) > 1, bool(time_rows), header is not None, fits), layout


def _is_time(cell: str) -> bool:
    return is_date(cell) or bool(NUMERIC_TIME.fullmatch(cell))


def _width_and_time_column(rows: list[Row]) -> tuple[int, int | None]:
    """Return the usual width of the last rows that have a time, and the position of that time."""
    for test in (is_date, _is_time):
        found: Counter[tuple[int, int]] = Counter()
        for row in reversed(rows):
            position = next((n for n, cell in enumerate(row[:50]) if test(cell)), None)
            if position is not None and len(row) > 1:
                found[len(row), position] += 1
                if found.total() == SAMPLE_ROWS:
                    break
        # A date in a title must not make the title look like the table.
        has_digits = sum(any(read_number(cell).is_number for cell in row[:5]) for row in rows[-9:])
        if found and (test is _is_time or 2 * found.total() >= has_digits):
            return max(found, key=lambda shape: (found[shape], shape[0]))
    return 0, None


def _has_time(row: Row, time_column: int | None, width: int) -> bool:
    return (
        time_column is not None
        and len(row) > max(time_column, 1)
        and len(row) >= width / 2
        and (_is_time(row[time_column]))
    )


def _without_stated_dates(rows: list[Row], time_rows: list[int], column: int | None) -> list[int]:
    """Return the rows with a time, without lines such as "From;2024-01-01" above a wider header."""
    first = next((n for n in time_rows if _filled_width(rows[n]) > 2), 0) if column == 1 else 0
    header = max(
        (n for n in range(first) if n not in time_rows and _filled_width(rows[n]) > 2), default=0
    )
    return [n for n in time_rows if n >= header]


def _filled_width(row: Row) -> int:
    """Return the number of cells up to the last cell that is not empty."""
    return next((len(row) - n for n, cell in enumerate(reversed(row)) if cell), 0)


def _header(
    rows: list[Row], time_rows: list[int], width: int, time_column: int | None, hints: LayoutHints
) -> int | None:
    """Return the index of the header among the rows, or None if there is no header."""
    if hints.header_row:
        return hints.header_row - 1 if hints.header_row <= len(rows) else None
    wanted, with_time = {fold(name) for name in hints.names}, set(time_rows)
    last = time_rows[-1] if time_rows else len(rows)
    first = next((n for n in time_rows if len(rows[n]) == width and n + 1 in with_time), last)
    others = [n for n in range(last) if n not in with_time and any(rows[n])]
    if isinstance(hints.time, str):
        named = [n for n in others if fold(hints.time) in map(fold, rows[n])]
        if named:
            early = [n for n in named if n < first] or named
            return max(early, key=lambda n: (len(wanted & set(map(fold, rows[n]))), -n))

    # The criteria are in order of importance.
    def header_score(n: int) -> tuple[object, ...]:
        row = rows[n]
        words = {cell for cell in row if cell and not read_number(cell).is_number}
        units = sum(map(is_unit, words))
        over_time = fold("".join(row[time_column or 0 :][:1]))
        return (
            len(wanted & set(map(fold, row))),
            n < first,
            2 * units < len(words),
            2 * _filled_width(row) >= width and len(words) > 1,
            bool(TIME_WORD.search(over_time)) and ":" not in over_time,
            len(row) == width,
            len({word for word in words if not re.search(r"\d{4}", word)}),
            n,
        )

    fitting = [
        n for n in others if len(rows[n]) >= max(width - 1, 2) and _filled_width(rows[n]) > 1
    ]
    # No cell looks like a time. The rows can then be read only if the source gives the time column.
    if not time_rows:
        is_table = len(fitting) > 1 and len(rows[fitting[0]]) == len(rows[fitting[1]])
        return fitting[0] if is_table and hints.time is not None else None
    fitting = fitting or [n for n in others if len(wanted & set(map(fold, rows[n])))]
    best = max(fitting, key=header_score, default=None)
    return None if best is None or (best > first and not header_score(best)[0]) else best


def _first_row(rows: list[Row], header: int, time_rows: list[int]) -> int:
    """Return the index of the first data row, after the header and any units or remarks."""
    first = next((n for n in time_rows if n > header), len(rows))
    start = header + 1
    while start < min(first, header + 1 + MAX_UNIT_ROWS):
        filled = [cell for cell in rows[start] if cell]
        numbers = sum(read_number(cell).is_number for cell in filled)
        is_remark = filled and (COMMENT.match(filled[0]) or not rows[start][0])
        if filled and 2 * numbers >= len(filled) and not is_remark:
            break
        if first == len(rows) and any(len(re.findall(r"\d", cell)) > 3 for cell in filled):
            break
        start += 1
    return start


def is_unit(cell: str) -> bool:
    """Return whether a cell is a known unit, with or without brackets."""
    plain = cell.strip("[]() ")
    return len(plain) < 12 and any(each.spelling(plain) for each in QUANTITIES.values())
