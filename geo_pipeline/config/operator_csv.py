"""Read a CSV file that an operator maintains by hand: the site list or the overrides."""

import csv
import io
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path

from geo_pipeline.errors import InputError
from geo_pipeline.text.cells import (
    DECLARED_DELIMITER,
    DELIMITERS,
    KEPT_AS_TEXT,
    SPACES,
    fold,
    split_line,
)
from geo_pipeline.text.clocks import split_timestamp
from geo_pipeline.text.dates import (
    SERIAL_ZERO,
    Order,
    customary_order,
    needs_order,
    proven_order,
    read_date,
)
from geo_pipeline.text.encoding import read_text
from geo_pipeline.text.numbers import read_number

MAX_ROWS = 1_000_000
# The header must be within this many lines from the top.
MAX_HEADER_LINE = 100
DATE_COLUMNS = ("start", "end")
# Other column names that are accepted, and the standard name of each.
ALIASES = {"siteid": "site_id", "lat": "latitude", "lon": "longitude", "lng": "longitude"}

Row = dict[str, str]


@dataclass(frozen=True)
class OperatorCsv:
    """A parsed file. `rows` maps each line number to the row's non-empty cells by column name."""

    path: Path
    rows: dict[int, Row]
    delimiter: str

    @cached_property
    def _date_order(self) -> Order | None:
        days = {
            split_timestamp(row[name])[0]
            for row in self.rows.values()
            for name in DATE_COLUMNS
            if name in row
        }
        return proven_order(days) or customary_order(days)

    def day(self, cell: str) -> date | None:
        """Return the date in a cell, or None if the cell is not a date or is ambiguous.

        A date is ambiguous if no date in the file shows whether the day or the month comes first.
        """
        if re.fullmatch(r"[2-6][0-9]{4}", cell):  # a spreadsheet's serial date
            return SERIAL_ZERO + timedelta(int(cell))
        text = split_timestamp(cell)[0]
        return (
            None
            if needs_order(text) and not self._date_order
            else read_date(text).get(self._date_order or "ymd")
        )


def _column_name(name: str) -> str:
    plain = re.sub(r"[ -]", "_", fold(name).lstrip("# "))
    return ALIASES.get(plain, plain)


def read_operator_csv(path: Path, columns: Collection[str]) -> OperatorCsv:
    """Return the rows of a CSV file that has a `site_id` column.

    Titles, comments and a row of units are ignored. Raises InputError if the file is malformed, or
    if one of `columns` appears twice.
    """
    lines = read_text(path).split("\n")
    if len(lines) > MAX_ROWS + MAX_HEADER_LINE:
        raise InputError(
            f"{path}: there are over {MAX_ROWS:,} rows. Split the network into smaller networks."
        )
    header_line, header, delimiter = _find_header(path, lines, columns)
    body = io.StringIO("\n".join(lines[header_line:]))
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    rows, line = {}, header_line + 1
    try:
        for raw_cells in reader:
            cells = list(map(_clean_cell, raw_cells))
            has_odd_quotes = (
                "\n".join(lines[line - 1 : header_line + reader.line_num]).count('"') % 2
            )
            if has_odd_quotes and any("\n" in cell for cell in raw_cells):
                raise csv.Error
            if any(cells[len(header) :]) and not _is_comment(cells):
                raise InputError(
                    f"{path}, line {line}: the row has {len(cells)} cells, "
                    f"but the header has {len(header)} columns. "
                    f'Put quotes around text that has a "{delimiter}".'
                )
            if any(cells) and not _is_comment(cells) and list(map(_column_name, cells)) != header:
                rows[line] = {n: cell for n, cell in zip(header, cells, strict=False) if cell}
            line = header_line + reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{path}, line {line}: a quote is not closed. Add the closing quote."
        ) from None
    if rows and _is_units_row(rows[min(rows)]):
        del rows[min(rows)]
    return OperatorCsv(path, rows, delimiter)


def _find_header(
    path: Path, lines: list[str], columns: Collection[str]
) -> tuple[int, list[str], str]:
    """Return the header's line number, the column names and the delimiter."""
    declared = DECLARED_DELIMITER.fullmatch(lines[0])
    delimiters = [declared[1]] if declared else [d for d in DELIMITERS[::-1] if d != SPACES]
    for number, line in enumerate(lines[:MAX_HEADER_LINE], 1):
        delimiter = max(delimiters, key=lambda each: len(split_line(line, each)))
        header = [_column_name(name) for name in split_line(line, delimiter)]
        if "site_id" in header:
            for name in columns:
                if header.count(name) > 1:
                    raise InputError(f'{path}, line {number}: two columns are called "{name}".')
            return number, header, delimiter
    raise InputError(
        f'{path}: no column is called "site_id". Add a header line above the rows, '
        'and name the column of ids "site_id".'
    )


def _is_comment(cells: list[str]) -> bool:
    """Return whether a row is a comment. "# sold" is a comment, but "#1" is a site id."""
    return bool(re.match(r"#+(\s|$)|```", cells[0]))


def _clean_cell(cell: str) -> str:
    """Return the cell without the characters that make a spreadsheet treat it as text."""
    plain = re.sub(r"^'(?=[=+@\d-])", "", re.sub(KEPT_AS_TEXT, r"\1", cell.strip()))
    return unicodedata.normalize("NFC", plain)


def _is_units_row(row: Row) -> bool:
    return "site_id" not in row and not any(read_number(cell).is_number for cell in row.values())
