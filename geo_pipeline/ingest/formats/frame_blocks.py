"""Split a Polars frame into blocks of rows, for formats that have named and typed columns."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from geo_pipeline.ingest.file_errors import FileError
from geo_pipeline.ingest.formats.content import DAMAGED
from geo_pipeline.ingest.formats.interface import BlockCells
from geo_pipeline.ingest.formats.layout import TableLayout
from geo_pipeline.ingest.formats.size_limits import MAX_ROWS, check_column_count

BLOCK_ROWS = 1_000_000


@dataclass(frozen=True)
class FrameBlock:
    """Up to BLOCK_ROWS rows of a frame, from `offset`. Row numbers from 1 serve as line numbers."""

    layout: TableLayout
    frame: pl.LazyFrame
    offset: int
    damage_message: str
    unended: None = None

    def cells(self, positions: Collection[int], numeric: Collection[int] = ()) -> BlockCells:
        columns = (pl.nth(position).alias(str(position)) for position in positions)
        block = self.frame.slice(self.offset, BLOCK_ROWS).select(columns)
        rows = _collect(block, self.damage_message)
        for name, dtype in rows.schema.items():
            if dtype.is_nested() or dtype in (pl.Binary, pl.Duration, pl.Object):
                title = self.layout.title(int(name))
                raise FileError(f"column {title} holds {dtype}. Export it as numbers or text.")
        lines = pl.int_range(self.offset + 1, self.offset + 1 + pl.len(), dtype=pl.Int32)
        return BlockCells(rows.with_columns(line=lines))

    def row(self, line: int) -> list[str]:
        return []


@dataclass(frozen=True)
class LineBlock:
    """Rows that a format has built itself, each with the line of the file that it came from."""

    layout: TableLayout
    columns: Sequence[pl.Series]
    lines: Sequence[int] | pl.Series
    malformed: Sequence[tuple[int, str]] = ()
    unended: None = None

    def cells(self, positions: Collection[int], numeric: Collection[int] = ()) -> BlockCells:
        columns = {str(position): self.columns[position] for position in positions}
        lines = pl.Series(self.lines).cast(pl.Int32)
        return BlockCells(pl.DataFrame({**columns, "line": lines}), self.malformed)

    def row(self, line: int) -> list[str]:
        return []


def frame_blocks(frame: pl.LazyFrame, damage_message: str = DAMAGED) -> Iterator[FrameBlock]:
    """Yield the blocks of a frame. If Polars fails, raise FileError with the `damage_message`."""
    names = _collect(frame.head(0), damage_message).columns
    row_count = _collect(frame.select(pl.len()), damage_message).item()
    check_column_count(len(names))
    if row_count > MAX_ROWS:
        raise FileError(f"it has more than the limit of {MAX_ROWS:,} rows. Split it.")
    layout = TableLayout([name.strip() for name in names])
    for offset in range(0, max(row_count, 1), BLOCK_ROWS):
        yield FrameBlock(layout, frame, offset, damage_message)


def _collect(rows: pl.LazyFrame, damage_message: str) -> pl.DataFrame:
    try:
        return rows.collect()
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        raise FileError(damage_message) from None
