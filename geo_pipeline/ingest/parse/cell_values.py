"""Parse a column of cells into numbers or categories.

An empty cell becomes null, which means that no sample was expected. A marker such as -9999, or a
cell that is not a number, becomes NaN, which means that an expected sample is missing.
"""

import math
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from geo_pipeline.config.source_settings import Source
from geo_pipeline.ingest.formats.layout import TableLayout
from geo_pipeline.ingest.parse.conventions import ConventionEvidence
from geo_pipeline.text.cells import MISSING_WORDS, fold
from geo_pipeline.text.numbers import Mark, Number, proven_decimal_mark, read_number

# Numbers that loggers write for a missing value.
MARKERS = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -99999.9, -999999, -32768)
# Values from this size on are missing. Some programs fill empty cells with their largest number.
HUGE = 1e30
# A number that a sheet must have stored as text: it has two marks, or three decimals ending in 0.
GROUPED_TEXT = re.compile(r"\.\d{3}[,.]|\.\d\d0$")
BOOLEANS = {"true": "1", "false": "0"}


@dataclass(frozen=True)
class ParsedValues:
    """The values of a column.

    `unread` has the row indexes of the cells that are not numbers. `labels` has a category's words.
    """

    numbers: pl.Series
    unread: pl.Series
    labels: pl.Series | None = None


@dataclass(frozen=True)
class ValueReader:
    """Parses the value columns of one table.

    `is_text` is false for formats with typed cells, where numbers and text may share a column.
    `more_markers` mean "no value" in addition to those of the source.
    """

    source: Source
    layout: TableLayout
    evidence: ConventionEvidence
    is_text: bool
    more_markers: Sequence[str] = ()

    def numbers(self, cells: pl.Series, position: int, unit: str) -> ParsedValues:
        """Return the cells of the column at `position` as numbers. A cell may end in the `unit`."""
        self.evidence.shown.mark = self.evidence.shown.mark or self.layout.mark
        if cells.dtype.is_numeric() or cells.dtype in (pl.Boolean, pl.Null):
            # Convert through text, so that 0.1 in single precision stays exactly 0.1.
            exact = cells.cast(pl.String) if cells.dtype == pl.Float32 else cells
            return ParsedValues(self._without_markers(exact.cast(pl.Float64)), _no_indexes())
        cells = cells.cast(pl.String)
        numbers = cells.cast(pl.Float64, strict=False)
        is_plain = self.has_decimal_point
        if is_plain and numbers.null_count() > cells.null_count():
            numbers = cells.str.strip_chars().cast(pl.Float64, strict=False)
        if is_plain and numbers.null_count() == cells.null_count() and numbers.is_finite().all():
            return ParsedValues(self._without_markers(numbers), _no_indexes())
        needs_parsing = ~numbers.is_finite().fill_null(False)
        to_parse = cells.filter(needs_parsing).drop_nulls().unique().to_list()
        if not is_plain or any(read_number(cell).is_doubtful for cell in to_parse):
            needs_parsing, to_parse = cells.is_not_null(), cells.drop_nulls().unique().to_list()
        parsed, unread = self._parse_cells(to_parse, position, unit)
        old, new = pl.Series(to_parse, dtype=pl.String), pl.Series(parsed, dtype=pl.Float64)
        read = cells.replace_strict(old, new, default=None, return_dtype=pl.Float64)
        numbers = self._without_markers(read.zip_with(needs_parsing, numbers))
        return ParsedValues(numbers, cells.is_in(unread).arg_true())

    def categories(self, cells: pl.Series) -> ParsedValues:
        """Return a numeric code for each cell. A word's code depends only on that word."""
        cells = cells.cast(pl.String).str.strip_chars()
        codes, words = {}, []
        for cell in cells.drop_nulls().unique():
            number = read_number(cell)
            # "None" is an ordinary category, for example of precipitation.
            if fold(cell) in MISSING_WORDS - {"none"} or fold(cell) in self._source_markers:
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
        return ParsedValues(self._without_markers(numbers), _no_indexes(), labels)

    @property
    def _source_markers(self) -> set[str]:
        return set(map(fold, (*self.source.missing, *self.more_markers)))

    @property
    def has_decimal_point(self) -> bool:
        """Return whether the point in a cell such as "1.234" is certainly a decimal point."""
        if self.source.decimal and self.is_text:
            return self.source.decimal == "."
        is_usual = self.layout.mark is None and self.layout.delimiter == ","
        return self.layout.mark == "." or is_usual or (not self.is_text and not self.layout.mark)

    def _parse_cells(
        self, cells: list[str], position: int, unit: str
    ) -> tuple[list[float | None], list[str]]:
        """Return the value of each cell, and the cells that are not numbers."""
        markers = self._source_markers
        suffix = re.compile(rf"\s*{re.escape(unit).replace('deg', '(?:deg|°) ?')}\s*$", re.I)
        texts = {
            cell: BOOLEANS.get(fold(cell)) or (suffix.sub("", cell) if unit else cell)
            for cell in cells
            if fold(cell) not in MISSING_WORDS and fold(cell) not in markers
        }
        numbers = {cell: read_number(text) for cell, text in texts.items()}
        # A sheet's numeric cells always arrive with a decimal point. Only text cells are ambiguous.
        if not (self.is_text or any(map(GROUPED_TEXT.search, texts.values()))):
            for cell in [cell for cell in numbers if "." in cell and "," not in cell]:
                numbers[cell] = Number(numbers[cell].with_point, numbers[cell].with_point)
        given = self.source.decimal
        mark = given or self._decimal_mark(numbers, position)

        def value_of(cell: str) -> float | None:
            if (number := numbers.get(cell)) is None:
                return math.nan if fold(cell) in markers else None
            value = number.under(mark if given and self.is_text else number.mark or mark)
            return math.nan if value is None else value

        parsed = [value_of(cell) for cell in cells]
        unread = [
            cell
            for cell, value in zip(cells, parsed, strict=True)
            if cell in numbers and math.isnan(value or 0)
        ]
        return parsed, unread

    def _decimal_mark(self, numbers: dict[str, Number], position: int) -> Mark | None:
        shown = proven_decimal_mark(numbers.values()) or self.layout.mark
        self.evidence.shown.mark = self.evidence.shown.mark or shown
        ambiguous = sorted(cell for cell, number in numbers.items() if number.is_doubtful)
        if not ambiguous:
            return shown
        # In a column that also has "987", the cell "1.234" probably means 1234.
        has_whole = any(re.fullmatch(r"\s*-?[1-9]\d\d\s*", cell) for cell in numbers)
        delimiter = self.layout.delimiter
        if "," in ambiguous[0]:
            is_point = has_whole and delimiter == ","
        else:
            is_point = not (has_whole and delimiter == ";")
        customary: Mark | None = "." if is_point else None
        return self.evidence.decimal_mark(
            shown, customary, ambiguous[0].strip(), self.layout.title(position)
        )

    def _without_markers(self, numbers: pl.Series) -> pl.Series:
        """Return the numbers with NaN for each marker of a missing value, and null for each NaN."""
        from_source = [
            number.under(number.mark) for number in map(read_number, self._source_markers)
        ]
        markers = [
            *map(float, MARKERS),
            *(number for number in from_source if number is not None),
        ]
        low, high, total = numbers.min(), numbers.max(), numbers.sum()
        if not (isinstance(low, float) and isinstance(high, float)):
            return numbers
        is_moderate = math.isfinite(total) and max(-low, high) < HUGE
        if is_moderate and not any(low <= marker <= high for marker in markers):
            return numbers
        value = pl.first().fill_nan(None)
        is_missing = value.is_in(markers) | (value.abs() >= HUGE)
        return (
            numbers.to_frame()
            .select(pl.when(is_missing).then(math.nan).otherwise(value))
            .to_series()
        )


def part_of(cells: pl.Series, number: int, decimal: str | None) -> pl.Series:
    """Return one part of each cell, counted from 1. A letter or a sign after a digit is a part."""
    separators = ";|/" if decimal == "," else ",;|/"
    text = cells.cast(pl.String).str.strip_chars()
    text = text.str.replace(r"^([+-]?[\d.,]+)([A-Za-z*#?!]{1,3})$", "${1} ${2}")
    parts = text.str.replace_all(rf"\s*[{separators}]\s*|\s+", "\n").str.split("\n")
    return parts.list.get(number - 1, null_on_oob=True)


def is_packed(cells: Sequence[str]) -> bool:
    """Return whether the cells have one width, and hold a number and codes, as in "0057,1"."""
    has_codes = all(re.fullmatch(r"[+-]?\d+([,;|][\w+-]*)+", cell) for cell in cells)
    is_padded = any(re.search(r"^\+|(^|[,;|-])0\d+[,;|]", cell) for cell in cells)
    return has_codes and is_padded and len(set(map(len, cells))) == 1


def _no_indexes() -> pl.Series:
    return pl.Series(dtype=pl.UInt32)
