"""Find a path pattern for a set of files, and the site ids in file names and column names."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import PurePosixPath

from geo_pipeline.config.source_settings import SITE_PLACEHOLDER
from geo_pipeline.text.dates import MONTHS

_MONTH = "|".join({name[:n] for names in MONTHS for name in names.split() for n in (3, None)})
DATE_IN_NAME = re.compile(
    r"(?<!\d)(?:(?:\d\d[-_.]){1,2}(?:19|20)\d\d"
    r"|(?:19|20)\d\d(?:[-_./]?[01]\d(?:[-_./]?[0-3]\d(?:[T_-]?\d{2,6})?)?)?)(?!\d)"
    rf"|(?<![a-z])(?:{_MONTH})(?![a-z])",
    re.IGNORECASE,
)
# Matches the part of a name that only numbers a file, such as "part 2" or "(3)".
NUMBERED = re.compile(r"(part|copy|export)?[ _(-]*\d*\)?", re.IGNORECASE)
# Matches one word, or one character between words.
PIECE = re.compile(r"[^\W_]+|.")

# The first and the last time in a file, in microseconds.
Span = tuple[int, int]


def stem(name: str) -> str:
    """Return the file name without its folder and extensions."""
    return re.sub(r"(\.[A-Za-z]\w{1,6})+$", "", PurePosixPath(name).name)


def name_sites(spans: Mapping[str, Span]) -> tuple[str | None, dict[str, str]]:
    """Return a path pattern and the site of each file, for files without a site column.

    The pattern is None if no single pattern fits all files. Files whose names differ only in a date
    belong to one site, unless the files cover the same period.
    """
    names = list(spans)
    if len(names) == 1:
        return names[0], {names[0]: _site_in(names[0])}
    masks = {name: _without_dates(name, names) for name in names}
    spans_by_mask = defaultdict(list)
    for name, mask in masks.items():
        spans_by_mask[mask].append(spans[name])
    if any(map(_overlap, spans_by_mask.values())):
        masks = {name: name for name in names}
    before, middles, after = _split_common(list(masks.values()))
    is_numbered = all(map(NUMBERED.fullmatch, middles)) and not _overlap(list(spans.values()))
    if len(set(middles)) == 1 or is_numbered:
        pattern = _merge_wildcards(before + "*" * (len(set(middles)) > 1) + after)
        return pattern, dict.fromkeys(names, _site_in(pattern))
    if all(map(str.isdigit, middles)) and (word := re.search(r"[^\W\d_]+[ _-]$", before)):
        # "plant_01" is a better id than "01".
        before, middles = before[: word.start()], [word[0] + middle for middle in middles]
    if all(middle and not re.search(r"[/*]", middle) for middle in middles):
        return before + SITE_PLACEHOLDER + after, dict(zip(names, middles, strict=True))
    return None, {name: _site_in(masks[name]) for name in names}


def _site_in(pattern: str) -> str:
    """Return a site id from the file name, or from the folder if the name is only a date."""
    words = (stem(part.replace("*", "")).strip(" ._-(") for part in reversed(pattern.split("/")))
    return next(filter(None, words), "site")


def any_of(names: Sequence[str]) -> str:
    """Return one path pattern for files that give their sites in their contents."""
    before, middles, after = _split_common([_without_dates(name, names) for name in names])
    if len(names) == 1 or len(set(middles)) == 1:
        return names[0] if len(names) == 1 else before + after
    return _merge_wildcards(
        before + ("**/*" if any("/" in middle for middle in middles) else "*") + after
    )


def matches_any(pattern: str, names: Sequence[str]) -> bool:
    """Return whether a path pattern matches at least one of the paths."""
    regex = (
        re.escape(pattern)
        .replace(re.escape(SITE_PLACEHOLDER), "[^/]+")
        .replace(r"\*\*/", "(.*/)?")
        .replace(r"\*", "[^/]*")
    )
    return any(re.fullmatch(regex, name) for name in names)


def _without_dates(name: str, names: Sequence[str]) -> str:
    """Return the path with `*` for each date, except in the folder that all files share."""
    shared = len(os.path.commonprefix([min(names), max(names)]).rpartition("/")[0])  # noqa: RUF071
    starred = DATE_IN_NAME.sub(lambda date: "/".join("*" * (date[0].count("/") + 1)), name[shared:])
    return name[:shared] + _merge_wildcards(starred)


def _merge_wildcards(pattern: str) -> str:
    return re.sub(r"\*(?:[-_. ]?\*)+(?!/\*)", "*", pattern)


def _split_common(names: Sequence[str]) -> tuple[str, list[str], str]:
    """Return the common prefix, each name's middle, and the common suffix, in whole words."""
    pieces = [PIECE.findall(name) for name in names]

    def shared(rows: Sequence[Sequence[str]]) -> int:
        columns = enumerate(zip(*rows, strict=False))
        return next((n for n, column in columns if len(set(column)) > 1), min(map(len, rows)))

    head = shared(pieces)
    tail = shared([each[head:][::-1] for each in pieces])
    middles = ["".join(each[head : len(each) - tail]) for each in pieces]
    return "".join(pieces[0][:head]), middles, "".join(pieces[0][len(pieces[0]) - tail :])


def sites_in_names(names: Sequence[str]) -> tuple[str, list[str]]:
    """Return a pattern with {site_id} and each site id, for columns such as "Plant 1 [kW]"."""
    before, middles, after = _split_common(names)
    if not all(middles):
        return SITE_PLACEHOLDER, list(names)
    if all(map(str.isdigit, middles)):  # "Plant 1" is a better id than "1"
        return SITE_PLACEHOLDER + after, [before + middle for middle in middles]
    return before + SITE_PLACEHOLDER + after, middles


def _overlap(spans: Sequence[Span]) -> bool:
    """Return whether over a quarter of the files cover almost the same period as the next file."""
    ordered = sorted(spans)
    shared = [
        min(one[1], other[1]) - other[0] >= 0.9 * max(one[1] - one[0], other[1] - other[0])
        for one, other in pairwise(ordered)
    ]
    return 2 * sum(shared) > len(shared) / 2
