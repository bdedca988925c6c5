"""A Parquet file in blocks of rows."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import polars as pl

from geo_pipeline.ingest.file_errors import MOST_COLUMNS, MOST_ROWS, FileError
from geo_pipeline.ingest.formats.layout import TableLayout
from geo_pipeline.ingest.formats.text_blocks import Cells

PARQUET_ROWS = 1_000_000


@dataclass(frozen=True)
class ParquetBlock:
    """A line is a row, from 1."""

    layout: TableLayout
    data: bytes
    offset: int
    unended: None = None

    def cells(self, places: Collection[int], plain: Collection[int] = ()) -> Cells:
        rows = _collect(
            pl.scan_parquet(self.data)
            .slice(self.offset, PARQUET_ROWS)
            .select(pl.nth(place).alias(str(place)) for place in places)
        )
        for name, dtype in rows.schema.items():
            if dtype.is_nested() or dtype in (pl.Binary, pl.Duration, pl.Object):
                title = self.layout.title(int(name))
                raise FileError(f"column {title} holds {dtype}. Export it as numbers or text.")
        lines = pl.int_range(self.offset + 1, self.offset + 1 + pl.len(), dtype=pl.Int32)
        return Cells(rows.with_columns(line=lines))

    def row(self, line: int) -> list[str]:
        return []


def parquet_blocks(data: bytes) -> Iterator[ParquetBlock]:
    table = pl.scan_parquet(data)
    names, count = _collect(table.head(0)).columns, _collect(table.select(pl.len())).item()
    if len(names) > MOST_COLUMNS:
        raise FileError(f"it has more than the limit of {MOST_COLUMNS:,} columns. Split it.")
    if count > MOST_ROWS:
        raise FileError(f"it has more than the limit of {MOST_ROWS:,} rows. Split it.")
    layout = TableLayout([name.strip() for name in names])
    for offset in range(0, max(count, 1), PARQUET_ROWS):
        yield ParquetBlock(layout, data, offset)


def _collect(rows: pl.LazyFrame) -> pl.DataFrame:
    try:
        return rows.collect()
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        raise FileError("this Parquet file is damaged or cut short. Export it again.") from None
