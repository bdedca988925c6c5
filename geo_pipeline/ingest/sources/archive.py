"""The store's copies of the operator's files. A copy is read when its original has been removed."""

import gzip
import os
import shutil
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from geo_pipeline.config.network import Network
from geo_pipeline.ingest.formats.read_tables import is_compressed
from geo_pipeline.ingest.parse.file_report import FileReport
from geo_pipeline.ingest.sources.files import DiskFile, find_files
from geo_pipeline.ingest.sources.removed_files import withdrawn_keys
from geo_pipeline.store.atomic import replacing
from geo_pipeline.store.store import Store

# The folders in the store for the copies that are in use, and for those that no longer are.
ARCHIVE, WITHDRAWN = "archive", "withdrawn"
# The endings that are added to the name of a compressed copy and of an exact copy.
GZIP_SUFFIX, COPY_SUFFIX = ".gz", ".copy"


def files_with_archive(network: Network, store: Store) -> list[DiskFile]:
    """Return the network's files, with the archived copies of the files that have been removed."""
    return find_files(network, _copies_in(store.folder / ARCHIVE), store.folder)


def archive_files(
    store: Store,
    files: Sequence[DiskFile],
    reports: Mapping[str, FileReport],
    changed: Collection[str],
) -> None:
    """Copy the files whose keys are in `changed`, and those whose copy is missing or truncated.

    If a file cannot be read, its earlier copy is kept.
    """
    folder = store.folder / ARCHIVE
    copies = _copies_in(folder)
    to_copy = {
        file.outer_name: file.path
        for file in files
        if not file.is_copy
        and file.source.removed != "drop"
        and (reports[file.key].rows or not reports[file.key].failures)
        and (file.key in changed or not _is_complete(copies.get(file.outer_name), file.path))
    }
    for name, original in to_copy.items():
        # The operator may have removed the file since it was read.
        with suppress(FileNotFoundError):
            copy = folder / _copy_name(name, original)
            _write_copy(original, copy)
            if copies.get(name, copy) != copy:
                copies[name].unlink()


def withdraw_removed(
    store: Store, files: Sequence[DiskFile], reports: Mapping[str, FileReport], was_there: set[str]
) -> list[DiskFile]:
    """Move the copies of withdrawn files to `withdrawn/`. Return the files that stay in use.

    `was_there` has the keys of the files whose originals were present at the previous update.
    """

    def reports_of(chosen: list[DiskFile]) -> list[FileReport]:
        return [reports[file.key] for file in chosen if file.key in reports]

    copies = [file for file in files if file.is_copy]
    keys = withdrawn_keys(
        reports_of([f for f in copies if f.key in was_there and f.source.removed == "auto"]),
        reports_of([f for f in files if not f.is_copy]),
        reports_of([f for f in copies if f.key not in was_there]),
        was_there,
    )
    # Several members or sources may share one copy. It stays while any of them is in use.
    paths = {f.path for f in copies} - {f.path for f in copies if f.key not in keys}
    for path in paths:
        target = store.folder / WITHDRAWN / path.relative_to(store.folder / ARCHIVE)
        target.parent.mkdir(parents=True, exist_ok=True)
        path.replace(target)
    return [file for file in files if file.path not in paths]


def _copies_in(folder: Path) -> dict[str, Path]:
    """Return the path of each copy, by the name of its original."""
    found = (path for suffix in (GZIP_SUFFIX, COPY_SUFFIX) for path in folder.rglob(f"*{suffix}"))
    return {
        unquote(path.relative_to(folder).with_suffix("").as_posix()).replace("//", "/"): path
        for path in found
        if path.is_file()
    }


def _copy_name(name: str, original: Path) -> str:
    """Return a copy's path in the archive. A leading "/" and any ".." are escaped."""
    parts = (part.replace("%", "%25") for part in name.split("/"))
    escaped = "/".join({"": "%2F", "..": "%2E%2E"}.get(part, part) for part in parts)
    return escaped + (COPY_SUFFIX if is_compressed(original) else GZIP_SUFFIX)


def _write_copy(original: Path, copy: Path) -> None:
    with replacing(copy) as scratch, scratch.open("wb") as target, original.open("rb") as stream:
        if copy.suffix == COPY_SUFFIX:
            shutil.copyfileobj(stream, target)
            return
        with gzip.GzipFile("", "wb", compresslevel=1, fileobj=target, mtime=0) as packed:
            shutil.copyfileobj(stream, packed, 2**20)


def _is_complete(copy: Path | None, original: Path) -> bool:
    """Return whether a copy has its original's size. Gzip records it in the last four bytes."""
    if copy is None:
        return False
    with suppress(OSError), copy.open("rb") as stream:
        size, copy_size = original.stat().st_size, stream.seek(-4, os.SEEK_END) + 4
        return copy_size == size or int.from_bytes(stream.read(), "little") == size % 2**32
    return False
