"""The interface between the places that bytes come from and the code that reads them.

The implementations are in `sources/files.py`: a file on disk, an archived copy, and bytes in
memory.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import IO, Literal, Protocol

from geo_pipeline.config.settings import Source


class ByteSource(Protocol):
    """All that a file format needs. Both a `SourceFile` and a `pathlib.Path` provide it."""

    def open(self, mode: Literal["rb"], /) -> IO[bytes]:
        """Return a new, seekable stream of the bytes."""


@dataclass(frozen=True)
class SourceFile(ABC):
    """One file that a source in the network file matches.

    - `name` is the path from the network's folder. Messages and `rejected_rows` use it.
    - `site_id` is None unless the path or the source names the site.
    - `number` is the index of the source, from 0.
    - `member` is set if the source's path leads into an archive, such as a zip file. The bytes are
      then those of the whole archive, and only this member is read.
    """

    name: str
    site_id: str | None
    source: Source
    number: int
    member: str | None = None

    @abstractmethod
    def open(self, mode: Literal["rb"], /) -> IO[bytes]:
        """Return a new, seekable stream of the bytes."""

    @property
    def key(self) -> str:
        """Return the file's key in the ledger. Two sources that match one file have two keys."""
        return f"{self.number}:{self.name}"
