"""Find the files that match a source's path, and open them."""

import glob
import io
import os
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import IO, Literal

from geo_pipeline.config.network import Network
from geo_pipeline.config.source_settings import (
    DATABASE_PREFIX,
    SITE_PLACEHOLDER,
    Source,
    WeatherSource,
)
from geo_pipeline.errors import InputError
from geo_pipeline.ingest.file_errors import FileError
from geo_pipeline.ingest.formats.read_tables import archive_suffixes, member_names
from geo_pipeline.ingest.source_file import SourceFile
from geo_pipeline.ingest.sources.archive import Copy
from geo_pipeline.ingest.sources.databases import failure_path, fetched_path
from geo_pipeline.weather.editions import UNREADABLE, Editions, rows_by_site

# A file's extension matches in any letter case.
EXTENSION = re.compile(r"\.[A-Za-z]+$")

Copies = Mapping[str, Sequence[Copy]]
FileState = tuple[int, int, int] | None


@dataclass(frozen=True)
class DiskFile(SourceFile):
    """One of the operator's files, or the store's `copy` of a removed file or an earlier version.

    `state` has the file's size and times, as they were when it was found.
    """

    path: Path = field(kw_only=True)
    copy: Copy | None = field(default=None, kw_only=True)
    state: FileState = field(default=None, kw_only=True)

    def open(self, mode: Literal["rb"], /) -> IO[bytes]:
        return self.path.open(mode)

    @property
    def is_copy(self) -> bool:
        return self.copy is not None

    @property
    def is_replaced(self) -> bool:
        return self.copy is not None and self.copy.is_replaced

    @property
    def is_kept(self) -> bool:
        """Return whether this is an original of which the archive keeps a copy."""
        return self.copy is None and self.source.removed != "drop"

    def has_changed(self) -> bool:
        """Return whether the file has changed since it was found."""
        return _state_of(self.path) != self.state


@dataclass(frozen=True)
class FailedFetch(DiskFile):
    """A database whose new rows could not be fetched. The file at `path` has the cause."""

    def open(self, mode: Literal["rb"], /) -> IO[bytes]:
        raise FileError(self.path.read_text("utf-8"))

    @property
    def key(self) -> str:
        return f"{super().key} (failed)"

    @property
    def is_kept(self) -> bool:
        return False


@dataclass(frozen=True)
class WeatherFile(DiskFile):
    """A file of fetched weather. It has rows for places, and is read as rows for sites."""

    network: Network = field(kw_only=True, repr=False, compare=False)

    def open(self, mode: Literal["rb"], /) -> IO[bytes]:
        try:
            rows = rows_by_site(self.path.read_bytes(), self.network)
        except UNREADABLE:
            raise FileError(
                "this file in the store is damaged. Restore it from a backup."
            ) from None
        rows.write_parquet(stream := io.BytesIO(), compression="lz4")
        return io.BytesIO(stream.getvalue())


@dataclass(frozen=True)
class MemoryFile(SourceFile):
    """Bytes that are not on any disk, such as a frame that is passed to the Python API."""

    content: bytes = field(kw_only=True, repr=False)

    def open(self, mode: Literal["rb"], /) -> IO[bytes]:
        return io.BytesIO(self.content)


def find_files(
    network: Network,
    copies: Copies | None = None,
    store: Path | None = None,
    fetched_in: Path | None = None,
) -> list[DiskFile]:
    """Return the files of all sources, in the order of the sources and then of the names.

    Of the archive's `copies`, the earlier versions are used, and the latest copy of each missing
    file. No other file in the `store` folder is matched. The rows of databases are in the store
    `fetched_in`, by default in `store`. Raises InputError if a user's source has no file.
    """
    found, store = [], store or network.store_folder()
    for number, source in enumerate(network.settings.sources):
        files = _originals_of_source(network, number, store, fetched_in or store)
        present = {file.outer_name for file in files if not isinstance(file, FailedFetch)}
        files += _copies_of_source(network, number, copies or {}, present)
        place = f"{network.path}, sources[{number + 1}]"
        if source.database_env and all(isinstance(file, FailedFetch) for file in files):
            cause = files[0].path.read_text("utf-8") if files else "no run has read it yet."
            raise InputError(f"{place}: {cause}")
        if not files and not isinstance(source, WeatherSource):
            raise InputError(
                f'{place}.path: no file matches "{source.path}". '
                f"Correct the path, which starts from {network.folder.absolute()}."
            )
        found += sorted(files, key=lambda file: file.name)
    return found


def find_originals(network: Network, store: Path) -> list[DiskFile]:
    """Return the files that are present. A source may have none."""
    numbers = range(len(network.settings.sources))
    return [file for n in numbers for file in _originals_of_source(network, n, store, store)]


def find_copies(network: Network, copies: Copies, present: Collection[str]) -> list[DiskFile]:
    """Return the copies that the sources read, if the files with the names `present` exist."""
    numbers = range(len(network.settings.sources))
    return [file for n in numbers for file in _copies_of_source(network, n, copies, present)]


def _state_of(path: Path) -> FileState:
    with suppress(OSError):
        stat = path.stat()
        # Tools that copy or unpack files restore the modification time, but cannot restore ctime.
        return stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
    return None


def _originals_of_source(
    network: Network, number: int, store: Path, fetched_in: Path
) -> list[DiskFile]:
    source = network.settings.sources[number]
    if isinstance(source, WeatherSource):
        weather_file = partial(WeatherFile, site_id=None, source=source, number=number)
        return [
            weather_file(f"{source.path}/{p.name}", path=p, state=_state_of(p), network=network)
            for p in Editions(network, store).paths()
        ]
    if not source.database_env:
        return list(_files_of_source(network, number, _paths(network, source, store)))
    return [
        kind(source.name, source.site_id, source, number, path=path, state=state)
        for kind, path_of in ((DiskFile, fetched_path), (FailedFetch, failure_path))
        if (state := _state_of(path := path_of(fetched_in, source.name)))
    ]


def _copies_of_source(
    network: Network, number: int, copies: Copies, present: Collection[str]
) -> Iterator[DiskFile]:
    source = network.settings.sources[number]
    if source.removed == "drop":
        return
    used = [
        copy
        for name, versions in copies.items()
        for copy in versions
        if copy.version is not None or name not in present
    ]
    if source.database_env:
        for copy in (copy for copy in used if copy.name == source.name):
            yield _disk_file(copy.name, source.site_id, source, number, None, copy)
        return
    matches = _as_regex(_split_at_archive(_pattern_of(source))[0], "[^/]+").fullmatch
    matching = [
        (copy.name, copy)
        for copy in used
        if matches(unicodedata.normalize("NFC", copy.name))
        and not copy.name.startswith(DATABASE_PREFIX)
    ]
    yield from _files_of_source(network, number, matching)


def _disk_file(
    name: str, site_id: str | None, source: Source, number: int, member: str | None, at: Path | Copy
) -> DiskFile:
    path, copy = (at, None) if isinstance(at, Path) else (at.path, at)
    version, state = copy.version if copy else None, _state_of(path)
    return DiskFile(
        name, site_id, source, number, member, version, path=path, copy=copy, state=state
    )


def _pattern_of(source: Source) -> str:
    return Path(source.path).expanduser().as_posix()


def _files_of_source(
    network: Network, number: int, candidates: Iterable[tuple[str, Path | Copy]]
) -> Iterator[DiskFile]:
    source = network.settings.sources[number]
    pattern = _pattern_of(source)
    any_site, listed = _as_regex(pattern, "[^/]+"), network.sites.index_by_id
    # A wildcard before {site_id} would consume the start of the id.
    captures_longest_id = not re.search(r"\*[^/]*\{site_id\}", pattern)

    @cache
    def listed_site() -> re.Pattern[str]:
        """Return a regex for the listed sites. Longer ids are tried first: "1_b" before "1"."""
        return _as_regex(pattern, "|".join(map(re.escape, sorted(listed, key=len, reverse=True))))

    for name, place, member in _with_members(candidates, _split_at_archive(pattern)[1]):
        # macOS stores a letter and its accent as two characters.
        composed = unicodedata.normalize("NFC", name)
        if not (match := any_site.fullmatch(composed)):
            continue
        if SITE_PLACEHOLDER in pattern and not (captures_longest_id and match["site"] in listed):
            match = listed_site().fullmatch(composed) or match
        site_id = match.groupdict().get("site", source.site_id)
        printable = name.encode(errors="replace").decode()
        yield _disk_file(printable, site_id, source, number, member, place)


def _paths(network: Network, source: Source, store: Path) -> Iterator[tuple[str, Path]]:
    """Yield the name and the path of each of the operator's files that may match."""
    settings, folder = network.settings, network.folder
    config_files = [network.path, *(folder / n for n in (settings.sites, settings.overrides) if n)]
    stores = [settings.store, os.path.relpath(store, folder)]
    store_prefixes = tuple(f"{Path(each).as_posix()}/" for each in stores)
    for name in sorted(_glob(_split_at_archive(_pattern_of(source))[0], folder)):
        path = folder / name
        # While a workbook is open, Excel keeps a lock file such as "~$book.xlsx" beside it.
        if path in config_files or name.startswith(store_prefixes) or path.name.startswith("~$"):
            continue
        if path.is_file():
            yield name, path


def _with_members(
    files: Iterable[tuple[str, Path | Copy]], member_pattern: str | None
) -> Iterator[tuple[str, Path | Copy, str | None]]:
    """Yield each file, or each of its members if the source's path leads into an archive."""
    for name, place in files:
        if member_pattern is None:
            yield name, place, None
            continue
        for member in _members(place if isinstance(place, Path) else place.path, member_pattern):
            yield f"{name}/{member}", place, member


def _split_at_archive(pattern: str) -> tuple[str, str | None]:
    """Return the pattern of the file, and that of its members if the path leads into an archive."""
    suffixes = "|".join(map(re.escape, archive_suffixes()))
    parts = re.fullmatch(f"(.*?(?:{suffixes}))/(.+)", pattern, re.IGNORECASE)
    return (parts[1], parts[2]) if parts else (pattern, None)


def _glob(pattern: str, folder: Path) -> set[str]:
    # Brackets are common in real file names, so only * and ? are wildcards.
    wildcard = pattern.replace("[", "[[]").replace(SITE_PLACEHOLDER, "*")
    wildcard = EXTENSION.sub(lambda end: "." + "".join(map(_any_case, end[0][1:])), wildcard)
    names = glob.glob(wildcard, root_dir=folder, recursive=True)  # noqa: PTH207
    return {Path(name).as_posix() for name in names}


def _any_case(letter: str) -> str:
    return f"[{letter.lower()}{letter.upper()}]"


def _members(path: Path, pattern: str) -> list[str]:
    """Return the names in an archive. A damaged one gets one name, so that it is reported later."""
    try:
        levels, inner = 1, _split_at_archive(pattern)[1]
        while inner:
            levels, inner = levels + 1, _split_at_archive(inner)[1]
        return member_names(path, levels)
    except FileError:
        return [pattern]


def _as_regex(pattern: str, site_regex: str) -> re.Pattern[str]:
    """Return a source's path as a regex, in which the group "site" captures {site_id}."""
    wildcards = {"**/": "(?:.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]"}
    # Next to a wildcard, an id must be a whole word: "12_june.csv" does not belong to site "1".
    before = r"(?<![^\W_])" if f"*{SITE_PLACEHOLDER}" in pattern else ""
    after = r"(?![^\W_])" if f"{SITE_PLACEHOLDER}*" in pattern else ""
    site_group = f"{before}(?P<site>{site_regex}){after}"
    pattern = unicodedata.normalize("NFC", pattern)
    stem, regex = EXTENSION.sub("", pattern), ""
    for piece in re.split(r"(\{site_id\}|\*\*/?|\*|\?)", stem):
        if piece == SITE_PLACEHOLDER:
            regex += "(?P=site)" if "(?P<site>" in regex else site_group
        else:
            regex += wildcards.get(piece) or re.escape(piece)
    return re.compile(f"{regex}(?i:{re.escape(pattern[len(stem) :])})")
