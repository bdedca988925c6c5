"""The size limits that stop a huge or malicious file from using all memory."""

from geo_pipeline.ingest.file_errors import FileError

MAX_LINE_BYTES = 2**20
MAX_COLUMNS = 20_000
# For formats with typed columns, such as Parquet.
MAX_ROWS = 200_000_000
MAX_SHEET_CELLS = 100_000_000
MAX_UNPACKED_BYTES = 8 * 2**30
# The levels of nesting in JSON and XML, and the tables in one JSON file.
MAX_DEPTH, MAX_TABLES = 32, 10_000
# For content that is held in memory whole: a workbook or Parquet.
MAX_BYTES_IN_MEMORY = 2**30
# The files in one archive, and the levels of packing. A gzip file inside a zip file has two levels.
MAX_MEMBERS, MAX_PACKING_DEPTH = 100_000, 4
# Readings compress about 5 to 30 times. The ratio is limited only above ALWAYS_UNPACKED_BYTES.
MAX_COMPRESSION_RATIO, ALWAYS_UNPACKED_BYTES = 300, 64 * 2**20


def check_column_count(count: int) -> None:
    """Raise FileError if a table has too many columns."""
    if count > MAX_COLUMNS:
        raise FileError(f"it has more than the limit of {MAX_COLUMNS:,} columns. Split it.")


class UnpackBudget:
    """The number of bytes that may still be unpacked from one file."""

    def __init__(self, file_size: int) -> None:
        if file_size > MAX_UNPACKED_BYTES:
            limit = MAX_UNPACKED_BYTES // 2**30
            raise FileError(f"it is larger than the limit of {limit} GB. Split it.")
        by_ratio = max(file_size * MAX_COMPRESSION_RATIO, ALWAYS_UNPACKED_BYTES)
        self._left = self._limit = min(by_ratio, MAX_UNPACKED_BYTES)

    def check(self, size: int) -> None:
        """Raise FileError if fewer than `size` bytes are left."""
        if size > self._left:
            raise FileError(
                f"it unpacks to over {self._limit / 2**20:,.0f} MB, the limit for a file of its "
                "size. If these are readings, unpack or split it."
            )

    def check_members(self, sizes: list[int]) -> None:
        """Raise FileError if an archive has too many members, or members that are too large."""
        if len(sizes) > MAX_MEMBERS:
            raise FileError(f"it holds over {MAX_MEMBERS:,} files. Split it.")
        self.check(sum(sizes))

    def spend(self, size: int) -> None:
        """Subtract `size` bytes, or raise FileError if fewer are left."""
        self.check(size)
        self._left -= size
