"""Why a file cannot be read, and the limits beyond which it is not tried."""

LONGEST_LINE = 2**20
MOST_COLUMNS = 20_000
MOST_UNPACKED = 8 * 2**30
# Workbooks, packed Parquet files and archives inside archives are held in memory whole.
MOST_HELD = 2**30
MOST_CELLS, MOST_ROWS = 100_000_000, 200_000_000
MOST_MEMBERS = 100_000
# Readings pack some 5 to 30 times. A small file may pack as well as it likes.
MOST_PACKING, ALWAYS_UNPACKED = 300, 64 * 2**20


class FileError(Exception):
    """The cause and the mend. One such file does not stop the others."""

    def __init__(self, cause: str, line: int = 1) -> None:
        super().__init__(cause)
        self.cause, self.line = cause, line


class MisfitError(FileError):
    """The file holds a table, but the source's settings do not fit it or leave a doubt."""


class NoColumnError(MisfitError):
    """The table lacks a column that the source needs. Beside others, it is of another kind."""


class NoTableError(FileError):
    """No readings are here. In an archive or a workbook, that is usual for notes."""
