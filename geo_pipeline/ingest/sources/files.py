"""The files that a source's path stands for."""

import glob
import os
import re
import unicodedata
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from geo_pipeline.config.network import Network
from geo_pipeline.config.settings import SITE_PLACEHOLDER, Source
from geo_pipeline.errors import InputError
from geo_pipeline.ingest.formats.content import members_of

INTO_ARCHIVE = re.compile(r"(.*?\.zip)/(.+)", re.IGNORECASE)
ENDING = re.compile(r"\.[A-Za-z]+$")


@dataclass(frozen=True)
class MemoryFile:
    """`name` is the path as the network file sees it, and `number` its source's, from 0.

    `site_id` is None unless the path or the source gives it. `member` is one file of an archive.
    With `is_copy` the file has gone, and `path` is the store's copy of it. One that has `content`
    is on no disk.
    """

    path: Path
    name: str
    site_id: str | None
    source: Source
    number: int
    member: str | None = None
    is_copy: bool = False
    content: bytes | None = field(default=None, repr=False)

    @property
    def container(self) -> str:
        """The name of the file at `path`."""
        return self.name.removesuffix(f"/{self.member}") if self.member else self.name

    @property
    def key(self) -> str:
        return f"{self.number}:{self.name}"


def find_files(
    network: Network, copies: Mapping[str, Path] | None = None, store: Path | None = None
) -> list[MemoryFile]:
    """Every file of every source, sources in their order and files by name.

    `copies` stand in for files that have gone. Nothing in the `store` counts otherwise.
    """
    found = []
    for number, source in enumerate(network.settings.sources):
        kept = copies if copies and source.removed != "drop" else {}
        files = list(_files_of(network, number, kept, store))
        if not files:
            raise InputError(
                f'{network.path}, sources[{number + 1}].path: no file matches "{source.path}". '
                f"Correct the path, which starts from {network.folder.absolute()}."
            )
        found += files
    return found


def _files_of(
    network: Network, number: int, copies: Mapping[str, Path], store: Path | None
) -> Iterator[MemoryFile]:
    source = network.settings.sources[number]
    pattern = Path(source.path).expanduser().as_posix()
    any_site, listed = _capture(pattern, "[^/]+"), network.sites.index_by_id
    is_longest = not re.search(r"\*[^/]*\{site_id\}", pattern)

    @cache
    def listed_site() -> re.Pattern[str]:
        """The longest id first, so that one may contain the sign that follows it in the path."""
        return _capture(pattern, "|".join(map(re.escape, sorted(listed, key=len, reverse=True))))

    for name, path, member, is_copy in _candidates(network, pattern, copies, store):
        composed = unicodedata.normalize("NFC", name)  # macOS stores an accent apart
        if not (match := any_site.fullmatch(composed)):
            continue
        if SITE_PLACEHOLDER in pattern and not (is_longest and match["site"] in listed):
            match = listed_site().fullmatch(composed) or match
        site_id = match.groupdict().get("site", source.site_id)
        printable = name.encode(errors="replace").decode()
        yield MemoryFile(path, printable, site_id, source, number, member, is_copy)


def _candidates(
    network: Network, pattern: str, copies: Mapping[str, Path], store: Path | None
) -> Iterator[tuple[str, Path, str | None, bool]]:
    """The name, path and member of whatever may match, but for the network's own files."""
    into = INTO_ARCHIVE.fullmatch(pattern)
    # Brackets are common in real file names, so only * and ? are wildcards.
    wildcard = (into[1] if into else pattern).replace("[", "[[]").replace(SITE_PLACEHOLDER, "*")
    wildcard = ENDING.sub(lambda end: "." + "".join(map(_any_case, end[0][1:])), wildcard)
    names = glob.glob(wildcard, root_dir=network.folder, recursive=True)  # noqa: PTH207
    listed = (network.settings.sites, network.settings.overrides)
    own = [network.path, *(network.folder / name for name in listed if name)]
    stores = [
        network.settings.store,
        os.path.relpath(store or network.store_folder(), network.folder),
    ]
    inside = tuple(f"{Path(each).as_posix()}/" for each in stores)
    found = {Path(name).as_posix() for name in names}
    matches = _capture(into[1] if into else pattern, "[^/]+").fullmatch
    gone = {name for name in copies.keys() - found if matches(unicodedata.normalize("NFC", name))}
    for name in sorted(found | gone):
        path = copies[name] if (is_copy := name in gone) else network.folder / name
        # Excel keeps a file of its own, "~$book.xlsx", beside an open workbook.
        if path in own or name.startswith(inside) or path.name.startswith("~$"):
            continue
        if path.is_file() and into:
            yield from ((f"{name}/{m}", path, m, is_copy) for m in _members(path, into[2]))
        elif path.is_file():
            yield name, path, None, is_copy


def _any_case(letter: str) -> str:
    return f"[{letter.lower()}{letter.upper()}]"


def _members(path: Path, pattern: str) -> list[str]:
    """A broken archive stands for one member, so that reading it reports the damage."""
    try:
        with zipfile.ZipFile(path) as archive:
            return [member.filename for member in members_of(archive)]
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return [pattern]


def _capture(pattern: str, site: str) -> re.Pattern[str]:
    wildcards = {"**/": "(?:.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]"}
    # Beside a wildcard an id is a whole word: site "1" does not own "12_june.csv".
    before = r"(?<![^\W_])" if f"*{SITE_PLACEHOLDER}" in pattern else ""
    after = r"(?![^\W_])" if f"{SITE_PLACEHOLDER}*" in pattern else ""
    first = f"{before}(?P<site>{site}){after}"
    pattern = unicodedata.normalize("NFC", pattern)
    stem, expression = ENDING.sub("", pattern), ""
    for piece in re.split(r"(\{site_id\}|\*\*/?|\*|\?)", stem):
        if piece == SITE_PLACEHOLDER:
            expression += "(?P=site)" if "(?P<site>" in expression else first
        else:
            expression += wildcards.get(piece) or re.escape(piece)
    return re.compile(f"{expression}(?i:{re.escape(pattern[len(stem) :])})")
