"""A look into one table, without a network file to say what is in it."""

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

MOST_CELLS, FEWEST_ROWS = 600_000, 200
# Times and labels are looked for among this many columns.
MOST_TRIED = 50
MOST_MARKERS = 3


@dataclass(frozen=True)
class TableSample:
    """The first rows of a table, as text. `member` is set if it is one of several in an archive.

    `sheet` is set if it is one of several in a workbook. `time` has the places of its time.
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
        return words_of(self.layout.names[place])

    def where(self, place: int, cell: str) -> "TableSample":
        return replace(self, rows=self.rows.filter(self.cells(place) == cell))

    def legend(self, place: int) -> str | None:
        """What a line above the table says of a column, as in "T = Temperature (in 0.1 C)"."""
        name = re.escape(self.layout.names[place])
        pattern = re.compile(rf"(?:{COMMENT.pattern})?\s*{name}\s*[=:]\s+(.+)")
        lines = (pattern.fullmatch(line) for line in self.layout.above if name)
        return next((found[1] for found in lines if found), None)

    def numbers(self, place: int) -> FloatArray | None:
        """In order of time, without the missing. None for a column of words or of nothing."""
        values = self._values(place)
        numbers = values.numbers.to_numpy()[self._order]
        numbers = numbers[~np.isnan(numbers)]
        return numbers if len(numbers) > len(values.unread) else None

    def markers(self, place: int) -> list[str]:
        """The few words that stand among a column's numbers, where a value is missing."""
        unread = self._values(place).unread
        words = self.cells(place).gather(unread).filter(self.times[unread].is_not_null()).unique()
        return [] if len(words) > MOST_MARKERS or words.str.contains(r"\d").any() else list(words)

    def _values(self, place: int) -> ParsedValues:
        reader = ValueReader(
            Source(path="any", time=1), self.layout, ConventionEvidence(), self.is_text
        )
        return reader.numbers(self.cells(place), place, self.unit_in_cells(place))

    def unit_in_cells(self, place: int) -> str:
        first = next(iter(self.cells(place).drop_nulls().head(1)), "")
        found = re.fullmatch(r"-?[\d.,]+ ?([^\d\s.,:-]{1,6}[23]?)", first)
        return found[1] if found else ""

    @cached_property
    def _order(self) -> np.ndarray:
        return np.argsort(self.times.to_numpy(), kind="stable")

    @cached_property
    def times(self) -> pl.Series:
        """Microseconds by the clock of the stamps, on a guess where dates are in doubt."""
        return self.stamps(self.time)[0]["at"]

    def stamps(self, places: list[int]) -> tuple[pl.DataFrame, ConventionEvidence]:
        style = TimeColumn(
            "", self.layout.header_texts(places[0]), "UTC", evidence := ConventionEvidence()
        )
        return read_timestamps([self.cells(place) for place in places], style), evidence

    @cached_property
    def dated(self) -> list[int]:
        """The columns of dates or time stamps."""
        heads = [
            self.cells(place).drop_nulls().head(9)
            for place in range(min(self.layout.width, MOST_TRIED))
        ]
        return [n for n, head in enumerate(heads) if 2 * sum(map(is_date, head)) > len(head)]


def _time_columns(specimen: TableSample) -> list[int]:
    """A time stamp; a date and a clock; or a year, a month, a day and so on. None may be found."""
    places = range(min(specimen.layout.width, MOST_TRIED))
    names = [words_of(re.sub(r"[(\[].*", "", specimen.layout.names[n])) for n in places]
    parts: list[int] = []
    for pattern in vocabulary.DATE_PARTS:
        parts += [n for n in places if n not in parts and pattern.search(names[n])][:1]

    def is_side_date(place: int) -> tuple[bool, bool]:
        return bool(vocabulary.ISSUE.search(names[place])), specimen.cells(place).n_unique() == 1

    candidates = [[place] for place in sorted(specimen.dated, key=is_side_date)]
    candidates += [parts] if len(parts) >= 3 else []
    candidates += [[n] for n in places if TIME_WORD.search(names[n])] + [[0]]
    for first in candidates:
        at = specimen.stamps(first)[0]["at"].drop_nulls()
        if 2 * len(at) <= len(specimen.rows):
            continue
        clock = next((n for n in places if n not in first and _is_clock(specimen, n)), None)
        if len(first) > 1 or clock is None or (at % DAY != 0).any():
            return first
        has_minutes = clock + 1 in places and vocabulary.DATE_PARTS[-1].search(names[clock + 1])
        return [*first, clock, *[clock + 1] * bool(has_minutes)]
    return []


def _is_clock(specimen: TableSample, place: int) -> bool:
    head = specimen.cells(place).drop_nulls().head(9).to_list()
    is_written = all(re.search(r"\d:\d\d", cell) for cell in head)
    is_counted = all(re.fullmatch(r"[\d.,]+", cell) or read_clock(cell) for cell in head)
    is_named = bool(vocabulary.CLOCK.search(specimen.name(place)))
    return bool(head) and (is_written or (is_counted and is_named))


def sample_tables(path: Path) -> list[TableSample]:
    """Each table of a file that has times. Raises FileError if there is none."""
    found, problem = [], NoTableError("no column holds dates or times.")
    for table in read_tables(path, LayoutHints()):
        try:
            if (specimen := _specimen(path, table)) and specimen.time:
                found.append(specimen)
        except FileError as error:
            problem = NoTableError(error.cause)
    if not found:
        raise problem
    return found if len(found) > 1 else [replace(found[0], member=None, sheet=None)]


def _specimen(path: Path, table: FileTable) -> TableSample | None:
    if (block := next(table.blocks, None)) is None:
        return None
    width = block.layout.width
    rows = block.cells(range(width)).rows.drop("line").head(max(MOST_CELLS // width, FEWEST_ROWS))
    member = "/".join(table.member[: -1 if table.sheet else None]) or None
    specimen = TableSample(path, block.layout, _as_text(rows), table.is_text, member, table.sheet)
    return replace(specimen, time=_time_columns(specimen))


def _as_text(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.select(pl.all().cast(pl.String).str.strip_chars().replace("", None))


def whole_column(specimen: TableSample, place: int) -> Iterator[str]:
    """The distinct cells of a column in the rows that have a time, in all of the table."""
    places = {place, *specimen.time}
    for table in read_tables(
        specimen.path, LayoutHints(), member=specimen.member, sheet=specimen.sheet
    ):
        try:
            for block in table.blocks:
                if block.layout.names == specimen.layout.names:
                    rows = _as_text(block.cells(places).rows.drop("line"))
                    at = replace(specimen, rows=rows).stamps(specimen.time)[0]["at"]
                    yield from rows[str(place)].filter(at.is_not_null()).drop_nulls().unique()
        except NoTableError:
            continue
