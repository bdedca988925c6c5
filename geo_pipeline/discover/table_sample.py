"""Read the first rows of each table in a file, without any settings."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from geo_pipeline.config.settings import Source
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.discover import vocabulary
from geo_pipeline.discover.vocabulary import words_of
from geo_pipeline.ingest.file_errors import FileError, NoTableError
from geo_pipeline.ingest.formats.layout import TIME_WORD, LayoutHints, TableLayout
from geo_pipeline.ingest.formats.read_tables import FileTable, read_tables
from geo_pipeline.ingest.parse.cell_values import ParsedValues, ValueReader
from geo_pipeline.ingest.parse.conventions import ConventionEvidence
from geo_pipeline.ingest.parse.timestamps import TimeColumn, read_timestamps
from geo_pipeline.text.cells import COMMENT
from geo_pipeline.text.clocks import DAY, is_date, read_clock

# A sample is cut to MAX_CELLS cells, but not to fewer than MIN_ROWS rows.
MAX_CELLS, MIN_ROWS = 600_000, 200
# Times, site ids and variable names are searched for in this many leading columns.
MAX_KEY_COLUMNS = 50
# A numeric column with more distinct words than this has no markers of missing values.
MAX_MARKERS = 3


@dataclass(frozen=True)
class TableSample:
    """The first rows of a table, as text. A `place` is a column index, counted from 0.

    `member` is set if the table is one of several in an archive, and `sheet` if it is one of
    several in a workbook. `time` has the indices of the time columns.
    """

    path: Path
    layout: TableLayout
    rows: pl.DataFrame
    is_text: bool
    member: str | None = None
    sheet: str | None = None
    time: list[int] = field(default_factory=list)

    def cells(self, place: int) -> pl.Series:
        return self.rows[str(place)]

    def name(self, place: int) -> str:
        """Return the name of a column as lower-case words."""
        return words_of(self.layout.names[place])

    def where(self, place: int, cell: str) -> "TableSample":
        """Return a sample with only the rows that have this cell in this column."""
        return replace(self, rows=self.rows.filter(self.cells(place) == cell))

    def legend(self, place: int) -> str | None:
        """Return a column's explanation above the table, as in "T = Temperature (in 0.1 C)"."""
        name = re.escape(self.layout.names[place])
        pattern = re.compile(rf"(?:{COMMENT.pattern})?\s*{name}\s*[=:]\s+(.+)")
        lines = (pattern.fullmatch(line) for line in self.layout.above if name)
        return next((found[1] for found in lines if found), None)

    def numbers(self, place: int) -> FloatArray | None:
        """Return a column's numbers in time order, or None if the column is not numeric."""
        values = self._values(place)
        numbers = values.numbers.to_numpy()[self._order]
        numbers = numbers[~np.isnan(numbers)]
        return numbers if len(numbers) > len(values.unread) else None

    def markers(self, place: int) -> list[str]:
        """Return the words that mark missing values in a numeric column."""
        unread = self._values(place).unread
        words = self.cells(place).gather(unread).filter(self.times[unread].is_not_null()).unique()
        return [] if len(words) > MAX_MARKERS or words.str.contains(r"\d").any() else list(words)

    def _values(self, place: int) -> ParsedValues:
        reader = ValueReader(
            Source(path="any", time=1), self.layout, ConventionEvidence(), self.is_text
        )
        return reader.numbers(self.cells(place), place, self.unit_in_cells(place))

    def unit_in_cells(self, place: int) -> str:
        """Return the unit after the number in the column's first cell, or an empty string."""
        first = next(iter(self.cells(place).drop_nulls().head(1)), "")
        found = re.fullmatch(r"-?[\d.,]+ ?([^\d\s.,:-]{1,6}[23]?)", first)
        return found[1] if found else ""

    @cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(self.times.to_numpy(), kind="stable")

    @cached_property
    def times(self) -> pl.Series:
        """Return each row's time in microseconds. The order of an ambiguous date is guessed."""
        return self.parse_times(self.time)[0]["at"]

    def parse_times(self, places: list[int]) -> tuple[pl.DataFrame, ConventionEvidence]:
        """Return the timestamps parsed from these columns, and the evidence about their format."""
        column = TimeColumn(
            "", self.layout.header_texts(places[0]), "UTC", evidence := ConventionEvidence()
        )
        return read_timestamps([self.cells(place) for place in places], column), evidence

    @cached_property
    def dated(self) -> list[int]:
        """Return the indices of the columns that hold dates or timestamps."""
        heads = [
            self.cells(place).drop_nulls().head(9)
            for place in range(min(self.layout.width, MAX_KEY_COLUMNS))
        ]
        return [n for n, head in enumerate(heads) if 2 * sum(map(is_date, head)) > len(head)]


def _time_columns(sample: TableSample) -> list[int]:
    """Return the indices of the time columns, or an empty list.

    The time may be one timestamp, a date and a time of day, or a year, a month, a day and so on.
    """
    places = range(min(sample.layout.width, MAX_KEY_COLUMNS))
    names = [words_of(re.sub(r"[(\[].*", "", sample.layout.names[n])) for n in places]
    parts: list[int] = []
    for pattern in vocabulary.DATE_PARTS:
        parts += [n for n in places if n not in parts and pattern.search(names[n])][:1]

    def is_secondary_date(place: int) -> tuple[bool, bool]:
        return bool(vocabulary.ISSUE.search(names[place])), sample.cells(place).n_unique() == 1

    candidates = [[place] for place in sorted(sample.dated, key=is_secondary_date)]
    candidates += [parts] if len(parts) >= 3 else []
    candidates += [[n] for n in places if TIME_WORD.search(names[n])] + [[0]]
    for first in candidates:
        at = sample.parse_times(first)[0]["at"].drop_nulls()
        if 2 * len(at) <= len(sample.rows):
            continue
        clock = next((n for n in places if n not in first and _is_clock(sample, n)), None)
        if len(first) > 1 or clock is None or (at % DAY != 0).any():
            return first
        has_minutes = clock + 1 in places and vocabulary.DATE_PARTS[-1].search(names[clock + 1])
        return [*first, clock, *[clock + 1] * bool(has_minutes)]
    return []


def _is_clock(sample: TableSample, place: int) -> bool:
    """Return whether a column holds the time of day."""
    head = sample.cells(place).drop_nulls().head(9).to_list()
    is_written = all(re.search(r"\d:\d\d", cell) for cell in head)
    is_counted = all(re.fullmatch(r"[\d.,]+", cell) or read_clock(cell) for cell in head)
    is_named = bool(vocabulary.CLOCK.search(sample.name(place)))
    return bool(head) and (is_written or (is_counted and is_named))


def sample_tables(path: Path) -> list[TableSample]:
    """Return a sample of each table that has times. Raise FileError if the file has none."""
    found, problem = [], NoTableError("no column holds dates or times.")
    for table in read_tables(path, LayoutHints()):
        try:
            if (sample := _sample_table(path, table)) and sample.time:
                found.append(sample)
        except FileError as error:
            problem = NoTableError(error.cause)
    if not found:
        raise problem
    return found if len(found) > 1 else [replace(found[0], member=None, sheet=None)]


def _sample_table(path: Path, table: FileTable) -> TableSample | None:
    if (block := next(table.blocks, None)) is None:
        return None
    width = block.layout.width
    rows = block.cells(range(width)).rows.drop("line").head(max(MAX_CELLS // width, MIN_ROWS))
    member = "/".join(table.member[: -1 if table.sheet else None]) or None
    sample = TableSample(path, block.layout, _as_text(rows), table.is_text, member, table.sheet)
    return replace(sample, time=_time_columns(sample))


def _as_text(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.select(pl.all().cast(pl.String).str.strip_chars().replace("", None))


def distinct_cells(sample: TableSample, place: int) -> Iterator[str]:
    """Yield the values of a column from the whole table, not only from the sample.

    Rows without a time are skipped. A value is yielded once for each block that contains it.
    """
    places = {place, *sample.time}
    for table in read_tables(sample.path, LayoutHints(), member=sample.member, sheet=sample.sheet):
        try:
            for block in table.blocks:
                if block.layout.names == sample.layout.names:
                    rows = _as_text(block.cells(places).rows.drop("line"))
                    at = replace(sample, rows=rows).parse_times(sample.time)[0]["at"]
                    yield from rows[str(place)].filter(at.is_not_null()).drop_nulls().unique()
        except NoTableError:
            continue
