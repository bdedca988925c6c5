"""The interface between the places that bytes come from and the code that reads them.

The implementations are in `sources/files.py`: a file on disk, and bytes in memory.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import IO, Literal, Protocol

from geo_pipeline.config.source_settings import Source


class ByteSource(Protocol):
    """All that a file format needs. Both a `SourceFile` and a `pathlib.Path` provide it."""

    def open(self, mode: Literal["rb"], /) -> IO[bytes]:
        """Return a new, seekable stream of the bytes."""


@dataclass(frozen=True)
class SourceFile(ABC):
    """One file that a source in the network file matches.

    - `name` is the path from the network's folder.
    - `site_id` is None unless the path or the source names the site.
    - `number` is the index of the source, from 0.
    - `member` is set if the source's path leads into an archive, such as a zip file. The bytes are
      then those of the whole archive, and only this member is read.
    - `version` is set for an earlier version of the file, which the store has kept.
    """

    name: str
    site_id: str | None
    source: Source
    number: int
    member: str | None = None
    version: int | None = None

    @abstractmethod
    def open(self, mode: Literal["rb"], /) -> IO[bytes]:
        """Return a new, seekable stream of the bytes."""

    @property
    def key(self) -> str:
        """Return the file's key in the ledger. Two sources that match one file have two keys."""
        return f"{self.number}:{self.title}"

    @property
    def title(self) -> str:
        """Return the name in messages and in `rejected_rows`."""
        return title_of(self.name, self.version)

    @property
    def is_copy(self) -> bool:
        """Return whether the bytes are in the archive only."""
        return False

    @property
    def is_replaced(self) -> bool:
        """Return whether the samples of other files replace this file's samples."""
        return False

    @property
    def outer_name(self) -> str:
        """Return `name` without the `member`, which is the name of the whole file."""
        return self.name.removesuffix(f"/{self.member}") if self.member else self.name


def title_of(name: str, version: int | None) -> str:
    """Return how messages name a version of a file."""
    return name if version is None else f"{name} (version {version})"
