"""A column of cells as numbers or categories.

An empty cell is null: nothing was due. A marker such as -9999, or a cell that is no number, is
NaN: a sample was due and is lost.
"""

import math
import re
import zlib
from dataclasses import dataclass

import polars as pl

from geo_pipeline.config.settings import Source
from geo_pipeline.ingest.formats.layout import TableLayout
from geo_pipeline.ingest.parse.conventions import ConventionEvidence
from geo_pipeline.text.cells import MISSING_WORDS, fold
from geo_pipeline.text.numbers import Mark, Number, proven_decimal_mark, read_number

MARKERS = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -99999.9, -999999, -32768)
# Programs fill empty cells with the largest number that they can hold.
HUGE = 1e30
GROUPED_TEXT = re.compile(r"\.\d{3}[,.]|\.\d\d0$")
SWITCHES = {"true": "1", "false": "0"}


@dataclass(frozen=True)
class ParsedValues:
    """`unread` are the places of the cells that are no number."""

    numbers: pl.Series
    unread: pl.Series
    labels: pl.Series | None = None


@dataclass(frozen=True)
class ValueReader:
    """In a workbook or Parquet, as opposed to `is_text`, numbers and text may share a column."""

    source: Source
    layout: TableLayout
    evidence: ConventionEvidence
    is_text: bool

    def numbers(self, cells: pl.Series, place: int, unit: str) -> ParsedValues:
        self.evidence.shown.mark = self.evidence.shown.mark or self.layout.mark
        if cells.dtype.is_numeric() or cells.dtype in (pl.Boolean, pl.Null):
            # Through text, so that the 0.1 of a single-precision column stays 0.1.
            exact = cells.cast(pl.String) if cells.dtype == pl.Float32 else cells
            return ParsedValues(self._without_markers(exact.cast(pl.Float64)), _places([]))
        cells = cells.cast(pl.String)
        numbers = cells.cast(pl.Float64, strict=False)
        is_plain = self.has_points
        if is_plain and numbers.null_count() > cells.null_count():
            numbers = cells.str.strip_chars().cast(pl.Float64, strict=False)
        if is_plain and numbers.null_count() == cells.null_count() and numbers.is_finite().all():
            return ParsedValues(self._without_markers(numbers), _places([]))
        is_odd = ~numbers.is_finite().fill_null(False)
        odd = cells.filter(is_odd).drop_nulls().unique().to_list()
        if not is_plain or any(read_number(cell).is_doubtful for cell in odd):
            is_odd, odd = cells.is_not_null(), cells.drop_nulls().unique().to_list()
        meanings, unread = self._read(odd, place, unit)
        old, new = pl.Series(odd, dtype=pl.String), pl.Series(meanings, dtype=pl.Float64)
        read = cells.replace_strict(old, new, default=None, return_dtype=pl.Float64)
        numbers = self._without_markers(read.zip_with(is_odd, numbers))
        return ParsedValues(numbers, cells.is_in(unread).arg_true())

    def categories(self, cells: pl.Series) -> ParsedValues:
        """A word's number does not depend on which other words have been seen."""
        cells = cells.cast(pl.String).str.strip_chars()
        codes, words = {}, []
        for cell in cells.drop_nulls().unique():
            number = read_number(cell)
            # "None" is an ordinary category, as of precipitation.
            if fold(cell) in MISSING_WORDS - {"none"} or fold(cell) in self._markers:
                continue
            if number.is_number:
                codes[cell] = number.under(number.mark)
            else:
                codes[cell] = float(zlib.crc32(fold(cell).encode()))
                words.append(cell)
        old = pl.Series(list(codes), dtype=pl.String)
        new = pl.Series(list(codes.values()), dtype=pl.Float64)
        numbers = cells.replace_strict(old, new, default=None, return_dtype=pl.Float64)
        labels = pl.select(pl.when(cells.is_in(words)).then(cells)).to_series()
        return ParsedValues(self._without_markers(numbers), _places([]), labels)

    @property
    def _markers(self) -> set[str]:
        return set(map(fold, self.source.missing))

    @property
    def has_points(self) -> bool:
        """Whether 1.234 is surely a little over one."""
        if self.source.decimal and self.is_text:
            return self.source.decimal == "."
        is_usual = self.layout.mark is None and self.layout.delimiter == ","
        return self.layout.mark == "." or is_usual or (not self.is_text and not self.layout.mark)

    def _read(
        self, cells: list[str], place: int, unit: str
    ) -> tuple[list[float | None], list[str]]:
        """The meaning of each cell, and the cells that have none."""
        markers = self._markers
        suffix = re.compile(rf"\s*{re.escape(unit).replace('deg', '(?:deg|°) ?')}\s*$", re.I)
        texts = {
            cell: SWITCHES.get(fold(cell)) or (suffix.sub("", cell) if unit else cell)
            for cell in cells
            if fold(cell) not in MISSING_WORDS and fold(cell) not in markers
        }
        numbers = {cell: read_number(text) for cell, text in texts.items()}
        # A sheet's own numbers are shown with a point. Only text would end in 0 or have both marks.
        if not (self.is_text or any(map(GROUPED_TEXT.search, texts.values()))):
            for cell in [cell for cell in numbers if "." in cell and "," not in cell]:
                numbers[cell] = Number(numbers[cell].with_point, numbers[cell].with_point)
        given = self.source.decimal
        mark = given or self._mark(numbers, place)

        def meaning(cell: str) -> float | None:
            if (number := numbers.get(cell)) is None:
                return math.nan if fold(cell) in markers else None
            value = number.under(mark if given and self.is_text else number.mark or mark)
            return math.nan if value is None else value

        meanings = [meaning(cell) for cell in cells]
        unread = [
            cell
            for cell, value in zip(cells, meanings, strict=True)
            if cell in numbers and math.isnan(value or 0)
        ]
        return meanings, unread

    def _mark(self, numbers: dict[str, Number], place: int) -> Mark | None:
        shown = proven_decimal_mark(numbers.values()) or self.layout.mark
        self.evidence.shown.mark = self.evidence.shown.mark or shown
        doubtful = sorted(cell for cell, number in numbers.items() if number.is_doubtful)
        if not doubtful:
            return shown
        # Beside 987, which has no decimals, 1.234 looks like a thousand and more.
        has_whole = any(re.fullmatch(r"\s*-?[1-9]\d\d\s*", cell) for cell in numbers)
        delimiter = self.layout.delimiter
        if "," in doubtful[0]:
            is_point = has_whole and delimiter == ","
        else:
            is_point = not (has_whole and delimiter == ";")
        custom: Mark | None = "." if is_point else None
        return self.evidence.mark_of(shown, custom, doubtful[0].strip(), self.layout.title(place))

    def _without_markers(self, numbers: pl.Series) -> pl.Series:
        own = [number.under(number.mark) for number in map(read_number, self.source.missing)]
        markers = [*map(float, MARKERS), *(number for number in own if number is not None)]
        low, high, total = numbers.min(), numbers.max(), numbers.sum()
        if not (isinstance(low, float) and isinstance(high, float)):
            return numbers
        is_tame = math.isfinite(total) and max(-low, high) < HUGE
        if is_tame and not any(low <= marker <= high for marker in markers):
            return numbers
        value = pl.first().fill_nan(None)
        is_lost = value.is_in(markers) | (value.abs() >= HUGE)
        return (
            numbers.to_frame().select(pl.when(is_lost).then(math.nan).otherwise(value)).to_series()
        )


def _places(places: list[int]) -> pl.Series:
    return pl.Series(places, dtype=pl.UInt32)
