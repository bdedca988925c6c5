"""The store's copies of the operator's files, and of their earlier versions.

The latest copy of `data/a.csv` is `archive/data/a.csv.gz`. Its earlier versions are beside it, as
`a.csv%v1.gz` and so on. A version that another file has replaced has `%r` in place of `%v`. These
names are the archive's only record, so no other file of the store is needed to read it.
"""

import gzip
import os
import re
import shutil
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import IO, Literal, cast
from urllib.parse import unquote

from geo_pipeline.ingest.formats.read_tables import is_compressed
from geo_pipeline.ingest.source_file import title_of
from geo_pipeline.store.atomic import replacing

# The folders in the store for the copies that are in use, and for those that no longer are.
ARCHIVE, WITHDRAWN = "archive", "withdrawn"
# The endings that are added to the name of a compressed copy and of an exact copy.
GZIP_SUFFIX, COPY_SUFFIX = ".gz", ".copy"
COPY_NAME = re.compile(r"(?P<name>.+?)(%(?P<mark>[vr])(?P<version>\d+))?\.(gz|copy)", re.DOTALL)
CHUNK_BYTES = 2**20

Change = Literal["same", "appended", "rewritten"]


@dataclass(frozen=True)
class Copy:
    """One version of the file `name`. The latest copy has no `version`."""

    name: str
    path: Path
    version: int | None = None
    is_replaced: bool = False

    @property
    def title(self) -> str:
        return title_of(self.name, self.version)


class Archive:
    """The archive of one store. Hold the ledger's lock while you change it."""

    def __init__(self, store_folder: Path) -> None:
        self._store_folder = store_folder

    @cached_property
    def copies(self) -> dict[str, list[Copy]]:
        """Return the copies that are in use, by the name of their original."""
        return _copies_in(self._store_folder / ARCHIVE)

    @cached_property
    def withdrawn(self) -> dict[str, list[Copy]]:
        """Return the withdrawn copies, by the name of their original."""
        return _copies_in(self._store_folder / WITHDRAWN)

    def latest(self, name: str) -> Copy | None:
        """Return the latest copy of a file, if it has one."""
        return next((each for each in self.copies.get(name, ()) if each.version is None), None)

    def has_whole_copy(self, name: str, original: Path) -> bool:
        """Return whether the latest copy has the original's size. Gzip records it at its end."""
        if (copy := self.latest(name)) is None:
            return False
        with suppress(OSError), copy.path.open("rb") as stream:
            size, copy_size = original.stat().st_size, stream.seek(-4, os.SEEK_END) + 4
            return copy_size == size or int.from_bytes(stream.read(), "little") == size % 2**32
        return False

    def keep(self, name: str, original: Path) -> Change:
        """Copy a file, and return how it differs from its last copy.

        The last copy becomes an earlier version, unless the file still has all of its bytes.
        """
        old = self.latest(name)
        if old and self.has_whole_copy(name, original) and _compare(old.path, original) == "same":
            return "same"
        suffix = COPY_SUFFIX if is_compressed(original) else GZIP_SUFFIX
        new = Copy(name, self._store_folder / ARCHIVE / (_escaped(name) + suffix))
        change: Change = "rewritten"
        with replacing(new.path) as scratch:
            _write_copy(original, scratch, suffix)
            if old:
                # The original may have changed again, so the decision rests on the new copy.
                with _open(scratch, suffix) as stream:
                    change = _compare_with(old.path, stream)
                if change == "rewritten" or old.path != new.path:
                    self.make_earlier(old)
                else:
                    self.copies[name].remove(old)
        self.copies.setdefault(name, []).append(new)
        return change

    def assume_kept(self, name: str, original: Path) -> None:
        """List the copies as `keep` would leave them. Nothing on the disk changes."""
        if (old := self.latest(name)) and _compare(old.path, original) == "rewritten":
            self.copies[name].remove(old)
            self.copies[name].append(replace(old, version=self._next_version(name)))

    def make_earlier(self, copy: Copy, *, is_replaced: bool = False) -> None:
        """Give a copy a version number, and mark it if another file has replaced its readings."""
        self.copies[copy.name].append(
            self._move(copy, self.copies, ARCHIVE, is_replaced=is_replaced)
        )

    def delete(self, copy: Copy) -> None:
        """Delete a copy whose readings other files have."""
        copy.path.unlink(missing_ok=True)
        self.copies[copy.name].remove(copy)

    def withdraw(self, copy: Copy) -> None:
        """Stop using a copy."""
        moved = self._move(copy, self.copies, WITHDRAWN, is_replaced=copy.is_replaced)
        self.withdrawn.setdefault(copy.name, []).append(moved)

    def restore(self, copy: Copy) -> None:
        """Use a withdrawn copy again."""
        moved = self._move(copy, self.withdrawn, ARCHIVE, is_replaced=copy.is_replaced)
        self.copies.setdefault(copy.name, []).append(moved)

    def _next_version(self, name: str) -> int:
        known = [*self.copies.get(name, ()), *self.withdrawn.get(name, ())]
        return max((each.version or 0 for each in known), default=0) + 1

    def _move(
        self, copy: Copy, listed: dict[str, list[Copy]], folder: str, *, is_replaced: bool
    ) -> Copy:
        version = self._next_version(copy.name) if copy.version is None else copy.version
        ending = f"%{'r' if is_replaced else 'v'}{version}{copy.path.suffix}"
        path = self._store_folder / folder / (_escaped(copy.name) + ending)
        path.parent.mkdir(parents=True, exist_ok=True)
        copy.path.replace(path)
        listed[copy.name].remove(copy)
        return Copy(copy.name, path, version, is_replaced)


def _copies_in(folder: Path) -> dict[str, list[Copy]]:
    copies = defaultdict(list)
    for path in _files_under(folder):
        if found := COPY_NAME.fullmatch(path.relative_to(folder).as_posix()):
            name = unquote(found["name"], errors="surrogateescape").replace("//", "/")
            version = int(found["version"]) if found["version"] else None
            copies[name].append(Copy(name, path, version, found["mark"] == "r"))
    return dict(copies)


def _files_under(folder: Path) -> Iterable[Path]:
    return (Path(parent, name) for parent, _, names in os.walk(folder) for name in sorted(names))


def _escaped(name: str) -> str:
    """Return a name as a path in the archive. A leading "/" and any ".." are escaped."""
    parts = (part.replace("%", "%25") for part in name.split("/"))
    return "/".join({"": "%2F", "..": "%2E%2E"}.get(part, part) for part in parts)


def _write_copy(original: Path, copy: Path, suffix: str) -> None:
    with copy.open("wb") as target, original.open("rb") as stream:
        if suffix == COPY_SUFFIX:
            shutil.copyfileobj(stream, target)
            return
        with gzip.GzipFile("", "wb", compresslevel=1, fileobj=target, mtime=0) as packed:
            shutil.copyfileobj(stream, packed, CHUNK_BYTES)


@contextmanager
def _open(copy: Path, suffix: str) -> Iterator[IO[bytes]]:
    with gzip.open(copy) if suffix == GZIP_SUFFIX else copy.open("rb") as stream:
        yield cast("IO[bytes]", stream)


def _compare(copy: Path, original: Path) -> Change:
    with original.open("rb") as stream:
        return _compare_with(copy, stream)


def _compare_with(copy: Path, new: IO[bytes]) -> Change:
    """Return how new bytes differ from a copy. Of a damaged copy, the readable start counts."""
    with _open(copy, copy.suffix) as old:
        try:
            is_empty = True
            while chunk := old.read(CHUNK_BYTES):
                if new.read(len(chunk)) != chunk:
                    return "rewritten"
                is_empty = False
        except (EOFError, zlib.error, gzip.BadGzipFile):
            return "appended"
    if not new.read(1):
        return "same"
    return "rewritten" if is_empty else "appended"
