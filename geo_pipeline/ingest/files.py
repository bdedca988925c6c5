"""The files that a source's path stands for."""

import glob
import re
from dataclasses import dataclass
from pathlib import Path

from geo_pipeline.errors import InputError
from geo_pipeline.network.network import Network
from geo_pipeline.network.settings import Source

SITE = "{site_id}"


@dataclass(frozen=True)
class SourceFile:
    """`name` is the path as the network file sees it; `site_id` is None if a column has it."""

    path: Path
    name: str
    site_id: str | None
    source: Source


def find_files(network: Network) -> list[SourceFile]:
    """Every file of every source, sources in their order and files by name."""
    found = []
    for number, source in enumerate(network.settings.sources, 1):
        files = _files_of(source, network)
        if not files:
            raise InputError(
                f'{network.path}, sources[{number}].path: no file matches "{source.path}". '
                f"Correct the path, which starts from {network.folder.absolute()}."
            )
        found += files
    return found


def _files_of(source: Source, network: Network) -> list[SourceFile]:
    pattern = Path(source.path).expanduser().as_posix()
    # Brackets are common in real file names, so only * and ? are wildcards.
    wildcard = pattern.replace("[", "[[]").replace(SITE, "*")
    names = glob.glob(wildcard, root_dir=network.folder, recursive=True)  # noqa: PTH207
    # A listed id is tried first, the longest before its prefixes, so that an id may itself
    # contain the character that follows it in the path.
    listed = "|".join(map(re.escape, sorted(network.sites.ids, key=len, reverse=True)))
    captures = [_capture(pattern, site) for site in (listed, "[^/]+")]
    files = []
    for name in sorted(Path(name).as_posix() for name in names):
        match = captures[0].fullmatch(name) or captures[1].fullmatch(name)
        if match and (path := network.folder / name).is_file():
            site_id = match.groupdict().get("site", source.site_id)
            files.append(SourceFile(path, name, site_id, source))
    return files


def _capture(pattern: str, site: str) -> re.Pattern[str]:
    wildcards = {"**/": "(?:.*/)?", "**": ".*", "*": "[^/]*", "?": "[^/]"}
    # Beside a wildcard an id is a whole word: site "1" does not own "12_june.csv".
    before = r"(?<![^\W_])" if f"*{SITE}" in pattern else ""
    after = r"(?![^\W_])" if f"{SITE}*" in pattern else ""
    first = f"{before}(?P<site>{site}){after}"
    expression = ""
    for piece in re.split(r"(\{site_id\}|\*\*/?|\*|\?)", pattern):
        if piece == SITE:
            expression += "(?P=site)" if "(?P<site>" in expression else first
        else:
            expression += wildcards.get(piece) or re.escape(piece)
    return re.compile(expression)
