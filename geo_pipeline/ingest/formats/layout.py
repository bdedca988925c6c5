"""Where the table stands in a file's first lines: its delimiter, its header and its first row."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from geo_pipeline.core.quantities import QUANTITIES
from geo_pipeline.ingest.file_errors import MOST_COLUMNS, FileError, MisfitError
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
# Seconds or milliseconds since 1970, a spreadsheet's count of days, or a year.
COUNTED_TIME = re.compile(r"(1\d{9}(\d{3})*|[34]\d{4})([.,]\d+)?|(19|20)\d\d")
TIME_WORD = re.compile(r"time|date|dat[ua]|zeit|tijd|fecha|hora|heure|orario|yyyy|时间|日時")
ROWS_THAT_TELL = 20
MOST_UNITS_ROWS = 8


@dataclass(frozen=True)
class LayoutHints:
    """What the network file says of a table: the time column, all names, and any settings."""

    time: str | int | None = None
    names: frozenset[str] = frozenset()
    delimiter: str | None = None
    header_row: int | None = None


@dataclass(frozen=True)
class TableLayout:
    """Lines count from 1, and `header_line` is 0 without a header.

    `headings` are the other rows with a cell for each column, such as units. `above` is every
    line before the first row, and `sample` the first rows. `is_stamp_split` says that a space
    both separates cells and stands inside the time stamp.
    """

    names: Row
    delimiter: str = ""
    header_line: int = 0
    headings: Sequence[Row] = ()
    above: Sequence[str] = ()
    sample: Sequence[Row] = ()
    is_stamp_split: bool = False

    @property
    def width(self) -> int:
        return len(self.names)

    @cached_property
    def mark(self) -> Mark | None:
        """The decimal mark that the first rows show."""
        cells = (cell for row in self.sample for cell in row[:50] if "." in cell or "," in cell)
        return proven_decimal_mark(map(read_number, list(cells)[:60]))

    @cached_property
    def _places(self) -> list[dict[str, list[int]]]:
        """The header, as written and folded; each heading; and names that take two lines."""
        rows = [self.names, *self.headings]
        for heading in self.headings:
            pairs = list(zip(heading, self.names, strict=False))
            rows += [[" ".join(pair[::way]) for pair in pairs] for way in (1, -1)]
        places = []
        for row in (self.names, *(map(fold, row) for row in rows)):
            places.append(found := dict[str, list[int]]())
            for place, name in enumerate(row):
                found.setdefault(name, []).append(place)
        return places

    def find(self, column: str | int) -> int | None:
        """The place, from 0, of a column given by position, or by name in any letter case."""
        if isinstance(column, int):
            return column - 1 if column <= self.width else None
        exact, *folded = self._places
        rows = [exact.get(column), *(row.get(fold(column)) for row in folded)]
        found = next(filter(None, rows), [self.width])
        if len(found) > 1:
            raise MisfitError(
                f'columns {found[0] + 1} and {found[1] + 1} are both called "{column}". '
                "Give the one to read by its position in the network file.",
                self.header_line or 1,
            )
        return found[0] if found[0] < self.width else None

    def title(self, place: int) -> str:
        return f'"{self.names[place]}"' if self.names[place] else f"column {place + 1}"

    def header_texts(self, place: int) -> list[str]:
        """All that is written above a column, its name first."""
        return [row[place] for row in (self.names, *self.headings) if "".join(row[place:][:1])]


def find_layout(lines: list[str], hints: LayoutHints) -> TableLayout | None:
    """None if these lines hold neither the header that is asked for nor a row with a time."""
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
    if best and best[1].width > MOST_COLUMNS:
        raise FileError(f"it has more than the limit of {MOST_COLUMNS:,} columns. Split it.")
    return best[1] if best else None


def header_cells(line: str, delimiter: str) -> Row:
    """A header may be written as a comment. A lone # is the name of a column of row numbers."""
    mark = COMMENT.match(line)
    is_name = mark and delimiter != SPACES and line[mark.end() :].startswith(delimiter)
    return split_line(line[mark.end() :] if mark and not is_name else line, delimiter)


def join_stamp(line: str) -> str:
    return re.sub(r"(\d) +(\d{1,2}:\d\d)", r"\1T\2", line)


def _layout_with(
    lines: list[str], delimiter: str, hints: LayoutHints
) -> tuple[tuple[bool, ...], TableLayout] | None:
    """A layout, after the ways in which it is convincing."""
    rows = [split_line(line, delimiter) for line in lines]
    cells = [
        header_cells(line, delimiter) if COMMENT.match(line) else row
        for line, row in zip(lines, rows, strict=True)
    ]
    is_comment = [bool(re.match(r"\s*(#+\s|//|%)", line)) for line in lines]
    width, key = _body([row for row, no in zip(rows, is_comment, strict=True) if not no])
    timed = [n for n, row in enumerate(rows) if not is_comment[n] and _is_timed(row, key, width)]
    header = _header(cells, timed, width, key, hints)
    if header is None and not timed:
        return None
    names = [""] * width if header is None else cells[header]
    start = timed[0] if header is None else _first_row(rows, header, timed)
    body = [n for n in timed if n >= start] or [n for n in range(start, len(rows)) if any(rows[n])]
    sample = [rows[n] for n in body]
    is_split = False
    if len(names) == width - 1 and sample and key is not None:
        if delimiter == SPACES and ":" in (after := "".join(sample[0][key + 1 :][:1])):
            is_split = read_clock(after) is not None
            sample = [split_line(join_stamp(lines[n]), SPACES) for n in body]
        elif key and TIME_WORD.search(fold(names[key - 1])):
            names = ["", *names]  # R writes no name over its row numbers
    headings = [
        row
        for n, row in enumerate(cells[:start])
        if n != header
        and len(names) - 1 <= len(row) <= max(width, len(names)) + 1
        and any(row[1:] if n < (header or 0) else row)
    ]
    line = 0 if header is None else header + 1
    layout = TableLayout(names, delimiter, line, headings, lines[:start], sample, is_split)
    is_named = not isinstance(hints.time, str) or fold(hints.time) in map(fold, names)
    fits = bool(sample) and _filled(sample[0]) <= len(names) <= len(sample[0]) + 1
    return (is_named, len(names) > 1, bool(timed), header is not None, fits), layout


def _is_time(cell: str) -> bool:
    return is_date(cell) or bool(COUNTED_TIME.fullmatch(cell))


def _body(rows: list[Row]) -> tuple[int, int | None]:
    """The usual width of the last rows that have a time, and the place of that time."""
    for test in (is_date, _is_time):
        found: Counter[tuple[int, int]] = Counter()
        for row in reversed(rows):
            place = next((n for n, cell in enumerate(row[:50]) if test(cell)), None)
            if place is not None and len(row) > 1:
                found[len(row), place] += 1
                if found.total() == ROWS_THAT_TELL:
                    break
        # A date in a title does not make a table of the lines that have one.
        has_digits = sum(any(read_number(cell).is_number for cell in row[:5]) for row in rows[-9:])
        if found and (test is _is_time or 2 * found.total() >= has_digits):
            return max(found, key=lambda shape: (found[shape], shape[0]))
    return 0, None


def _is_timed(row: Row, key: int | None, width: int) -> bool:
    return (
        key is not None
        and len(row) > max(key, 1)
        and len(row) >= width / 2
        and (_is_time(row[key]))
    )


def _filled(row: Row) -> int:
    """The number of cells up to the last that holds anything."""
    return next((len(row) - n for n, cell in enumerate(reversed(row)) if cell), 0)


def _header(
    rows: list[Row], timed: list[int], width: int, key: int | None, hints: LayoutHints
) -> int | None:
    if hints.header_row:
        return hints.header_row - 1 if hints.header_row <= len(rows) else None
    wanted, skipped = {fold(name) for name in hints.names}, set(timed)
    last = timed[-1] if timed else len(rows)
    first = next((n for n in timed if len(rows[n]) == width and n + 1 in skipped), last)
    others = [n for n in range(last) if n not in skipped and any(rows[n])]
    if isinstance(hints.time, str):
        named = [n for n in others if fold(hints.time) in map(fold, rows[n])]
        if named:
            early = [n for n in named if n < first] or named
            return max(early, key=lambda n: (len(wanted & set(map(fold, rows[n]))), -n))

    def merit(n: int) -> tuple[object, ...]:
        row = rows[n]
        words = {cell for cell in row if cell and not read_number(cell).is_number}
        units = sum(map(is_unit, words))
        over_time = fold("".join(row[key or 0 :][:1]))
        return (
            len(wanted & set(map(fold, row))),
            n < first,
            2 * units < len(words),
            2 * _filled(row) >= width and len(words) > 1,
            bool(TIME_WORD.search(over_time)) and ":" not in over_time,
            len(row) == width,
            len({word for word in words if not re.search(r"\d{4}", word)}),
            n,
        )

    fitting = [n for n in others if len(rows[n]) >= max(width - 1, 2) and _filled(rows[n]) > 1]
    # Without a time that is known by its form, only a position or a format can find the rows.
    if not timed:
        is_table = len(fitting) > 1 and len(rows[fitting[0]]) == len(rows[fitting[1]])
        return fitting[0] if is_table and hints.time is not None else None
    fitting = fitting or [n for n in others if len(wanted & set(map(fold, rows[n])))]
    best = max(fitting, key=merit, default=None)
    return None if best is None or (best > first and not merit(best)[0]) else best


def _first_row(rows: list[Row], header: int, timed: list[int]) -> int:
    """After the header and the rows of units or remarks that follow it."""
    first = next((n for n in timed if n > header), len(rows))
    start = header + 1
    while start < min(first, header + 1 + MOST_UNITS_ROWS):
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
    plain = cell.strip("[]() ")
    return len(plain) < 12 and any(each.spelling(plain) for each in QUANTITIES.values())
