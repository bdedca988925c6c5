"""The store's copies of the operator's files."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from geo_pipeline.config.network import Network
from geo_pipeline.ingest.parse.file_report import FileReport
from geo_pipeline.ingest.sources.files import MemoryFile, find_files
from geo_pipeline.ingest.sources.removed_files import (
    copies_in,
    place_of_copy,
    withdrawn,
    write_copy,
)
from geo_pipeline.store.atomic import replacing
from geo_pipeline.store.store import Store

ARCHIVE, WITHDRAWN = "archive", "withdrawn"


def files_with_archive(network: Network, store: Store) -> list[MemoryFile]:
    """Those that are there, and the copies of those that no longer are."""
    return find_files(network, copies_in(store.folder / ARCHIVE), store.folder)


def keep_copies(
    store: Store,
    files: Sequence[MemoryFile],
    reports: Mapping[str, FileReport],
    new: Collection[str],
) -> None:
    """Of the files with a `new` key, and of those whose copy is lacking or cut short.

    A file that cannot be read leaves its last copy as it is.
    """
    folder = store.folder / ARCHIVE
    copies = copies_in(folder)
    due = {
        file.container: file.path
        for file in files
        if not file.is_copy
        and file.source.removed != "drop"
        and (reports[file.key].rows or not reports[file.key].failures)
        and (file.key in new or not _is_whole(copies.get(file.container), file.path))
    }
    for name, original in due.items():
        with suppress(FileNotFoundError):  # it has gone since it was read
            place = place_of_copy(name, original)
            with replacing(folder / place) as scratch, scratch.open("wb") as target:
                write_copy(original, place, target)
            if copies.get(name, folder / place) != folder / place:
                copies[name].unlink()


def _is_whole(copy: Path | None, original: Path) -> bool:
    """By its size, or by the one that a gzip file ends with."""
    if copy is None:
        return False
    with suppress(OSError), copy.open("rb") as stream:
        size, own = original.stat().st_size, stream.seek(-4, 2) + 4
        return own == size or int.from_bytes(stream.read(), "little") == size % 2**32
    return False


def withdraw(
    store: Store,
    files: Sequence[MemoryFile],
    reports: Mapping[str, FileReport],
    was_there: set[str],
) -> list[MemoryFile]:
    """Set aside the copies of files that were taken away but not archived, and return the rest."""

    def of(chosen: list[MemoryFile]) -> list[FileReport]:
        return [reports[file.key] for file in chosen if file.key in reports]

    copies = [file for file in files if file.is_copy]
    keys = withdrawn(
        of([f for f in copies if f.key in was_there and f.source.removed == "auto"]),
        of([f for f in files if not f.is_copy]),
        of([f for f in copies if f.key not in was_there]),
        was_there,
    )
    paths = {f.path for f in copies} - {f.path for f in copies if f.key not in keys}
    for path in paths:
        aside = store.folder / WITHDRAWN / path.relative_to(store.folder / ARCHIVE)
        aside.parent.mkdir(parents=True, exist_ok=True)
        path.replace(aside)
    return [file for file in files if file.path not in paths]
