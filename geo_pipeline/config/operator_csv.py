"""A small table that an operator has typed, as a spreadsheet or an editor saves it."""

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

MOST_ROWS = 1_000_000
DAYS = ("start", "end")
ALIASES = {"siteid": "site_id", "lat": "latitude", "lon": "longitude", "lng": "longitude"}

Row = dict[str, str]


@dataclass(frozen=True)
class TypedTable:
    """The filled cells of each row under the header, by line."""

    path: Path
    rows: dict[int, Row]
    delimiter: str

    @cached_property
    def _order(self) -> Order | None:
        days = {
            split_timestamp(row[name])[0]
            for row in self.rows.values()
            for name in DAYS
            if name in row
        }
        return proven_order(days) or customary_order(days)

    def day(self, cell: str) -> date | None:
        """None if it is no date, or the whole table leaves its order in doubt."""
        if re.fullmatch(r"[2-6][0-9]{4}", cell):  # a spreadsheet's count of days
            return SERIAL_ZERO + timedelta(int(cell))
        text = split_timestamp(cell)[0]
        return (
            None
            if needs_order(text) and not self._order
            else read_date(text).get(self._order or "ymd")
        )


def _column(name: str) -> str:
    plain = re.sub(r"[ -]", "_", fold(name).lstrip("# "))
    return ALIASES.get(plain, plain)


def read_typed_table(path: Path, columns: Collection[str]) -> TypedTable:
    """One that has a `site_id`. Titles, comments and a row of units are passed over."""
    lines = read_text(path).split("\n")
    if len(lines) > MOST_ROWS + 100:
        raise InputError(f"{path}: over {MOST_ROWS:,} rows. Split the network into several.")
    first, header, delimiter = _header(path, lines, columns)
    body = io.StringIO("\n".join(lines[first:]))
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    rows, line = {}, first + 1
    try:
        for written in reader:
            cells = list(map(_tidy, written))
            if "\n".join(lines[line - 1 : first + reader.line_num]).count('"') % 2 and any(
                "\n" in cell for cell in written
            ):
                raise csv.Error
            if any(cells[len(header) :]) and not _is_comment(cells):
                raise InputError(
                    f"{path}, line {line}: {len(cells)} cells under {len(header)} columns. "
                    f'Put quotes around text that has a "{delimiter}".'
                )
            if any(cells) and not _is_comment(cells) and list(map(_column, cells)) != header:
                rows[line] = {n: cell for n, cell in zip(header, cells, strict=False) if cell}
            line = first + reader.line_num + 1
    except csv.Error:
        raise InputError(f"{path}, line {line}: a quote has no partner.") from None
    if rows and _is_units(rows[min(rows)]):
        del rows[min(rows)]
    return TypedTable(path, rows, delimiter)


def _header(path: Path, lines: list[str], columns: Collection[str]) -> tuple[int, list[str], str]:
    declared = DECLARED_DELIMITER.fullmatch(lines[0])
    delimiters = [declared[1]] if declared else [d for d in DELIMITERS[::-1] if d != SPACES]
    for number, line in enumerate(lines[:100], 1):
        delimiter = max(delimiters, key=lambda each: len(split_line(line, each)))
        header = [_column(name) for name in split_line(line, delimiter)]
        if "site_id" in header:
            for name in columns:
                if header.count(name) > 1:
                    raise InputError(f'{path}, line {number}: two columns are called "{name}".')
            return number, header, delimiter
    raise InputError(
        f'{path}: no column is called "site_id". Write a header above the rows, '
        "and give the column of ids that name."
    )


def _is_comment(cells: list[str]) -> bool:
    """A site may be called #1."""
    return bool(re.match(r"#+(\s|$)|```", cells[0]))


def _tidy(cell: str) -> str:
    """Without the marks that keep it text in a spreadsheet."""
    plain = re.sub(r"^'(?=[=+@\d-])", "", re.sub(KEPT_AS_TEXT, r"\1", cell.strip()))
    return unicodedata.normalize("NFC", plain)


def _is_units(row: Row) -> bool:
    return "site_id" not in row and not any(read_number(cell).is_number for cell in row.values())
