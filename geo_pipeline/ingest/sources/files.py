"""Find the files that match a source's path, and open them."""

import glob
import io
import os
import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import IO, ClassVar, Literal

from geo_pipeline.config.network import Network
from geo_pipeline.config.settings import SITE_PLACEHOLDER
from geo_pipeline.errors import InputError
from geo_pipeline.ingest.file_errors import FileError
from geo_pipeline.ingest.formats.read_tables import archive_suffixes, member_names
from geo_pipeline.ingest.source_file import SourceFile

# A file's extension matches in any letter case.
EXTENSION = re.compile(r"\.[A-Za-z]+$")


@dataclass(frozen=True)
class DiskFile(SourceFile):
    """One of the operator's files on disk."""

    path: Path = field(kw_only=True)
    is_copy: ClassVar[bool] = False

    def open(self, mode: Literal["rb"], /) -> IO[bytes]:
        return self.path.open(mode)

    @property
    def outer_name(self) -> str:
        """Return `name` without the `member`, which is the name of the whole file."""
        return self.name.removesuffix(f"/{self.member}") if self.member else self.name


@dataclass(frozen=True)
class ArchivedCopy(DiskFile):
    """The store's copy of a removed file. It has the original's `name`, and may be gzipped."""

    is_copy: ClassVar[bool] = True


@dataclass(frozen=True)
class MemoryFile(SourceFile):
    """Bytes that are not on any disk, such as a frame that is passed to the Python API."""

    content: bytes = field(kw_only=True, repr=False)

    def open(self, mode: Literal["rb"], /) -> IO[bytes]:
        return io.BytesIO(self.content)


def find_files(
    network: Network, copies: Mapping[str, Path] | None = None, store: Path | None = None
) -> list[DiskFile]:
    """Return the files of all sources, in the order of the sources and then of the names.

    `copies` has the archived copies by the name of their originals. A copy is used if its original
    is missing. No other file in the `store` folder is matched. Raises InputError if a source has
    no file.
    """
    found = []
    for number, source in enumerate(network.settings.sources):
        usable_copies = copies if copies and source.removed != "drop" else {}
        files = list(_files_of_source(network, number, usable_copies, store))
        if not files:
            raise InputError(
                f'{network.path}, sources[{number + 1}].path: no file matches "{source.path}". '
                f"Correct the path, which starts from {network.folder.absolute()}."
            )
        found += files
    return found


def _files_of_source(
    network: Network, number: int, copies: Mapping[str, Path], store: Path | None
) -> Iterator[DiskFile]:
    source = network.settings.sources[number]
    pattern = Path(source.path).expanduser().as_posix()
    any_site, listed = _as_regex(pattern, "[^/]+"), network.sites.index_by_id
    # A wildcard before {site_id} would consume the start of the id.
    captures_longest_id = not re.search(r"\*[^/]*\{site_id\}", pattern)

    @cache
    def listed_site() -> re.Pattern[str]:
        """Return a regex for the listed sites. Longer ids are tried first: "1_b" before "1"."""
        return _as_regex(pattern, "|".join(map(re.escape, sorted(listed, key=len, reverse=True))))

    for name, path, member, is_copy in _candidates(network, pattern, copies, store):
        # macOS stores a letter and its accent as two characters.
        composed = unicodedata.normalize("NFC", name)
        if not (match := any_site.fullmatch(composed)):
            continue
        if SITE_PLACEHOLDER in pattern and not (captures_longest_id and match["site"] in listed):
            match = listed_site().fullmatch(composed) or match
        site_id = match.groupdict().get("site", source.site_id)
        printable = name.encode(errors="replace").decode()
        kind = ArchivedCopy if is_copy else DiskFile
        yield kind(printable, site_id, source, number, member, path=path)


def _candidates(
    network: Network, pattern: str, copies: Mapping[str, Path], store: Path | None
) -> Iterator[tuple[str, Path, str | None, bool]]:
    """Yield the name, path and member of each file that may match, and whether it is a copy."""
    file_pattern, member_pattern = _split_at_archive(pattern)
    settings, folder = network.settings, network.folder
    config_files = [network.path, *(folder / n for n in (settings.sites, settings.overrides) if n)]
    stores = [settings.store, os.path.relpath(store or network.store_folder(), folder)]
    store_prefixes = tuple(f"{Path(each).as_posix()}/" for each in stores)
    present = _glob(file_pattern, folder)
    matches = _as_regex(file_pattern, "[^/]+").fullmatch
    removed = {n for n in copies.keys() - present if matches(unicodedata.normalize("NFC", n))}
    for name in sorted(present | removed):
        path = copies[name] if (is_copy := name in removed) else folder / name
        # While a workbook is open, Excel keeps a lock file such as "~$book.xlsx" beside it.
        if path in config_files or name.startswith(store_prefixes) or path.name.startswith("~$"):
            continue
        if path.is_file() and member_pattern:
            for member in _members(path, member_pattern):
                yield f"{name}/{member}", path, member, is_copy
        elif path.is_file():
            yield name, path, None, is_copy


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
        return member_names(path)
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
