"""The interface of a file format.

To add a format, subclass `FileFormat` in a new file of this folder, and add one line to FORMATS in
`config/registry.py`. `run`, `check` and `init` then read the format, also inside gzip and zip.
This is a complete format:

    class Arrow(FileFormat):
        description = "Arrow"
        damage_errors = (pl.exceptions.PolarsError,)

        def matches(self, content: Content) -> bool:
            return content.head.startswith(b"ARROW1")

        def tables(self, content: Content, options: ReadOptions) -> Iterator[FileTable]:
            yield FileTable(frame_blocks(pl.read_ipc(content.data).lazy()))

A format only delivers cells, as text or as typed values. The package `parse` finds the columns and
interprets timestamps and numbers. A format that packs other files overrides `members` instead of
`tables`: see `zip_file.py`. `tests/ingest/formats/test_interface.py` tests every registered format.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import IO, ClassVar, Protocol

import polars as pl

from geo_pipeline.errors import suggest
from geo_pipeline.ingest.file_errors import SettingsMismatchError
from geo_pipeline.ingest.formats.content import Content, ErrorTypes
from geo_pipeline.ingest.formats.layout import LayoutHints, TableLayout
from geo_pipeline.text.cells import fold


@dataclass(frozen=True)
class ReadOptions:
    """The settings of the source. A format ignores those that do not apply to it."""

    hints: LayoutHints
    encoding: str | None = None
    sheet: str | int | None = None


@dataclass(frozen=True)
class BlockCells:
    """Some columns of a block of rows.

    `rows` has `line` (the line or row number, from 1), and the columns named by position: "0", "1"
    and so on. The file's own names are not used, because Polars reads some names as patterns.
    `malformed` has the line and the reason of each line that is not a proper row.
    """

    rows: pl.DataFrame
    malformed: Sequence[tuple[int, str]] = ()


class RowBlock(Protocol):
    """Consecutive rows of a table. `text_blocks` and `frame_blocks` make such blocks."""

    @property
    def layout(self) -> TableLayout: ...

    @property
    def unended(self) -> int | None:
        """Return the number of the last line if it has no line break, or else None."""

    def cells(self, positions: Collection[int], numeric: Collection[int] = ()) -> BlockCells:
        """Return the columns at these positions. The `numeric` ones may be parsed as numbers."""

    def row(self, line: int) -> list[str]:
        """Return all cells of a line that is not a reading, or [] if the format has no lines."""


@dataclass(frozen=True)
class FileTable:
    """One table of a file.

    - `blocks` can be read once, and must be read before the file's next table.
    - `is_text` means that all cells are text as the logger wrote it, and not typed values.
    - `sheet` is the table's name, in a format that can hold several tables.
    - `detail` returns a remark on the format, such as the encoding, after `blocks` has been read.

    `read_tables` fills in the other fields. `member` is the table's path inside the file, which
    ends in its `sheet`. `formats` describes the table's format and then the formats that pack it.
    """

    blocks: Iterator[RowBlock]
    is_text: bool = False
    sheet: str | None = None
    detail: Callable[[], str] | None = None
    member: tuple[str, ...] = ()
    formats: tuple[str, ...] = ()

    def describe(self) -> str:
        """Return the kind of file for `check` to print, such as "text (utf-8) in gzip"."""
        name, *packing = self.formats
        return " in ".join([f"{name} ({self.detail()})" if self.detail else name, *packing])


@dataclass(frozen=True)
class PackedFile:
    """A file inside another file. `open` returns a stream that can seek back to its start.

    `name` is None if the format only compresses one stream, as gzip does. `size` is the unpacked
    size in bytes, or 0 if it is unknown.
    """

    name: str | None
    open: Callable[[], IO[bytes]]
    size: int = 0


class FileFormat(ABC):
    """A kind of file. It holds either tables or other files.

    For content that cannot be read, raise FileError with the cause and the fix.
    """

    # The format's name in the output of `check`.
    description: ClassVar[str]
    # The errors that the format's library raises for damaged bytes. They become a FileError.
    damage_errors: ClassVar[ErrorTypes] = ()
    # The store does not compress its archived copy of such a file again.
    is_compressed: ClassVar[bool] = False
    # Only for archives: the endings after which a source's path may name a member, as in
    # "export.zip/{site_id}.csv".
    archive_suffixes: ClassVar[tuple[str, ...]] = ()
    # The fallback format is tried last. The others are tried in the order of the registry.
    is_fallback: ClassVar[bool] = False

    @abstractmethod
    def matches(self, content: Content) -> bool:
        """Return whether the content has this format. The file's name plays no part."""

    def tables(self, content: Content, options: ReadOptions) -> Iterator[FileTable]:
        """Yield the tables in the content."""
        yield from ()

    def members(self, content: Content) -> Sequence[PackedFile]:
        """Return the files that are packed in the content. Each may have any format."""
        return ()


def choose_sheets(names: list[str], chosen: str | int | None) -> list[str]:
    """Return the names of the tables that the source's `sheet` chooses. By default, all."""
    if chosen is None:
        return names
    found = [name for name in names if fold(name) == fold(str(chosen))]
    if isinstance(chosen, int) and chosen <= len(names):
        return [names[chosen - 1]]
    if not found:
        raise SettingsMismatchError(f'it has no sheet "{chosen}". {suggest(str(chosen), names)}')
    return found
