"""The Parquet format."""

from collections.abc import Iterator

import polars as pl

from geo_pipeline.ingest.formats.content import Content
from geo_pipeline.ingest.formats.frame_blocks import frame_blocks
from geo_pipeline.ingest.formats.interface import FileFormat, FileTable, ReadOptions

DAMAGED_PARQUET = "this Parquet file is damaged or cut short. Export it again."


class ParquetFormat(FileFormat):
    """A Parquet file, which holds one table."""

    description = "Parquet"
    is_compressed = True

    def matches(self, content: Content) -> bool:
        return content.head.startswith(b"PAR1")

    def tables(self, content: Content, options: ReadOptions) -> Iterator[FileTable]:
        yield FileTable(frame_blocks(pl.scan_parquet(content.data), DAMAGED_PARQUET))
