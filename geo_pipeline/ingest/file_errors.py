"""The errors that stop one file from being read. The other files are still read."""


class FileError(Exception):
    """A file cannot be read. `cause` says why and how to fix it, and goes into `rejected_rows`."""

    def __init__(self, cause: str, line: int = 1) -> None:
        super().__init__(cause)
        self.cause, self.line = cause, line


class SettingsMismatchError(FileError):
    """The file has a table, but the source's settings do not fit it or leave it ambiguous."""


class MissingColumnError(SettingsMismatchError):
    """A column that the source needs is missing. Such a table is skipped if the file has others."""


class NoTableError(FileError):
    """There is no table of readings. This is normal for notes in an archive or a workbook."""
