"""The first rows of a table, from which its settings are guessed."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import polars as pl

from geo_pipeline.config.source_settings import Source
from geo_pipeline.core.arrays import FloatArray, IntArray
from geo_pipeline.discover.vocabulary import words_of
from geo_pipeline.ingest.formats.layout import TableLayout
from geo_pipeline.ingest.parse.cell_values import ParsedValues, ValueReader, part_of
from geo_pipeline.ingest.parse.conventions import ConventionEvidence
from geo_pipeline.ingest.parse.intervals import with_periods
from geo_pipeline.ingest.parse.timestamps import TimeColumn, read_timestamps
from geo_pipeline.text.cells import COMMENT
from geo_pipeline.text.clocks import is_date

# Times, site ids and variable names are searched for in this many first and last columns.
MAX_KEY_COLUMNS, LAST_KEY_COLUMNS = 50, 10
# A numeric column with more distinct words than this has no markers of missing values.
MAX_MARKERS = 3


@dataclass(frozen=True)
class TableSample:
    """The first rows of a table, as text. A `place` is a column index, counted from 0.

    - The file has `own_width` columns. The columns after them hold its `stated_keys`.
    - `member` is set if the table is one of several in an archive, and `sheet` if it is one of
      several in a workbook.
    - `time` has the indices of the time columns. With `period_minutes`, the last one is a period.
    - `interval_label` is set if the file has a column for each interval. The sample then has a row
      for each interval, and the interval's number and its values are in its last columns.
    """

    path: Path
    layout: TableLayout
    rows: pl.DataFrame
    is_text: bool
    own_width: int
    stated_keys: list[str]
    member: str | None = None
    sheet: str | None = None
    is_sheet_a_site: bool = False
    time: list[int] = field(default_factory=list)
    period_minutes: int | None = None
    interval_label: str | None = None

    @property
    def key_places(self) -> list[int]:
        """Return the indices of the columns that may hold a time, a site or a variable's name."""
        stated = range(self.own_width, self.own_width + len(self.stated_keys))
        own = range(self.own_width)
        return [*own[:MAX_KEY_COLUMNS], *own[MAX_KEY_COLUMNS:][-LAST_KEY_COLUMNS:], *stated]

    @property
    def value_places(self) -> list[int]:
        """Return the indices of the columns that may hold readings."""
        if self.interval_label:
            return list(range(self.time[-1] + 1, self.layout.width))
        names, stated = self.layout.names, () if self.layout.delimiter else self.layout.stated
        return [place for place in range(self.own_width) if names[place] not in stated]

    @property
    def date_places(self) -> list[int]:
        """Return the indices of the time columns, without a period."""
        return self.time[:-1] if self.period_minutes else self.time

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

    def numbers(self, place: int, part: int | None = None) -> tuple[FloatArray, IntArray] | None:
        """Return a column's numbers and their times in order, or None if it is not numeric."""
        values = self._values(place, part)
        rows = pl.DataFrame({"value": values.numbers.fill_nan(None), "time": self.times})
        rows = rows.drop_nulls().sort("time", maintain_order=True)
        is_numeric = len(rows) > len(values.unread)
        return (rows["value"].to_numpy(), rows["time"].to_numpy()) if is_numeric else None

    def markers(self, place: int) -> list[str]:
        """Return the words that mark missing values in a numeric column."""
        unread = self._values(place).unread
        words = self.cells(place).gather(unread).filter(self.times[unread].is_not_null()).unique()
        return [] if len(words) > MAX_MARKERS or words.str.contains(r"\d").any() else list(words)

    def _values(self, place: int, part: int | None = None) -> ParsedValues:
        reader = ValueReader(
            Source(path="any", time=1), self.layout, ConventionEvidence(), self.is_text
        )
        if part:
            return reader.numbers(part_of(self.cells(place), part, None), place, "")
        return reader.numbers(self.cells(place), place, self.unit_in_cells(place))

    def unit_in_cells(self, place: int) -> str:
        """Return the unit after the numbers in the column's first cells, or an empty string."""
        head = self.cells(place).drop_nulls().head(200)
        units = head.str.extract(r"^-?[\d.,]+ ?([^\d\s.,:-]{1,6}[23]?)$")
        # A quality flag is not the same in all numbers.
        numbers = units.filter(head.str.contains(r"^-?\d"))
        return (units[0] or "") if len(numbers) and numbers.n_unique() == 1 else ""

    @cached_property
    def times(self) -> pl.Series:
        """Return each row's time in microseconds. The order of an ambiguous date is guessed."""
        rows = self.parse_times(self.date_places)[0]
        if not self.period_minutes:
            return rows["at"]
        rows = with_periods(rows, self.cells(self.time[-1]), self.period_minutes)
        return rows["at"] + rows["start"]

    def parse_times(self, places: list[int]) -> tuple[pl.DataFrame, ConventionEvidence]:
        """Return the timestamps parsed from these columns, and the evidence about their format."""
        column = TimeColumn(
            "", self.layout.header_texts(places[0]), "UTC", evidence := ConventionEvidence()
        )
        return read_timestamps([self.cells(place) for place in places], column), evidence

    @cached_property
    def dated(self) -> list[int]:
        """Return the indices of the columns that hold dates or timestamps."""
        heads = {place: self.cells(place).drop_nulls().head(9) for place in self.key_places}
        return [n for n, head in heads.items() if 2 * sum(map(is_date, head)) > len(head)]
