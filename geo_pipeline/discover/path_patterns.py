"""The pattern that stands for some files, and the sites in their names."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import PurePosixPath

from geo_pipeline.config.settings import SITE_PLACEHOLDER
from geo_pipeline.text.dates import MONTHS

_MONTH = "|".join({name[:n] for names in MONTHS for name in names.split() for n in (3, None)})
DATE_IN_NAME = re.compile(
    r"(?<!\d)(?:(?:\d\d[-_.]){1,2}(?:19|20)\d\d"
    r"|(?:19|20)\d\d(?:[-_./]?[01]\d(?:[-_./]?[0-3]\d(?:[T_-]?\d{2,6})?)?)?)(?!\d)"
    rf"|(?<![a-z])(?:{_MONTH})(?![a-z])",
    re.IGNORECASE,
)
NUMBERED = re.compile(r"(part|copy|export)?[ _(-]*\d*\)?", re.IGNORECASE)
PIECE = re.compile(r"[^\W_]+|.")

Span = tuple[int, int]


def stem(name: str) -> str:
    return re.sub(r"(\.[A-Za-z]\w{1,6})+$", "", PurePosixPath(name).name)


def name_sites(spans: Mapping[str, Span]) -> tuple[str | None, dict[str, str]]:
    """For files without a site column: one pattern if one fits all, and each file's site.

    Files whose names differ in a date are one site's, unless they hold the same hours.
    """
    names = list(spans)
    if len(names) == 1:
        return names[0], {names[0]: _site_in(names[0])}
    masks = {name: _without_dates(name, names) for name in names}
    owned = defaultdict(list)
    for name, mask in masks.items():
        owned[mask].append(spans[name])
    if any(map(_overlap, owned.values())):
        masks = {name: name for name in names}
    before, middles, after = _common(list(masks.values()))
    is_numbered = all(map(NUMBERED.fullmatch, middles)) and not _overlap(list(spans.values()))
    if len(set(middles)) == 1 or is_numbered:
        pattern = _tidy(before + "*" * (len(set(middles)) > 1) + after)
        return pattern, dict.fromkeys(names, _site_in(pattern))
    if all(map(str.isdigit, middles)) and (word := re.search(r"[^\W\d_]+[ _-]$", before)):
        # "plant_01" is a better id than "01".
        before, middles = before[: word.start()], [word[0] + middle for middle in middles]
    if all(middle and not re.search(r"[/*]", middle) for middle in middles):
        return before + SITE_PLACEHOLDER + after, dict(zip(names, middles, strict=True))
    return None, {name: _site_in(masks[name]) for name in names}


def _site_in(pattern: str) -> str:
    """The file's name, or if that is only a date, its folder's."""
    words = (stem(part.replace("*", "")).strip(" ._-(") for part in reversed(pattern.split("/")))
    return next(filter(None, words), "site")


def any_of(names: Sequence[str]) -> str:
    """A pattern for files that name their sites inside."""
    before, middles, after = _common([_without_dates(name, names) for name in names])
    if len(names) == 1 or len(set(middles)) == 1:
        return names[0] if len(names) == 1 else before + after
    return _tidy(before + ("**/*" if any("/" in middle for middle in middles) else "*") + after)


def _without_dates(name: str, names: Sequence[str]) -> str:
    """The folder that all the files share keeps its name."""
    shared = len(os.path.commonprefix([min(names), max(names)]).rpartition("/")[0])  # noqa: RUF071
    starred = DATE_IN_NAME.sub(lambda date: "/".join("*" * (date[0].count("/") + 1)), name[shared:])
    return name[:shared] + _tidy(starred)


def _tidy(pattern: str) -> str:
    return re.sub(r"\*(?:[-_. ]?\*)+(?!/\*)", "*", pattern)


def _common(names: Sequence[str]) -> tuple[str, list[str], str]:
    """The whole words with which all names begin and end, and what each has between them."""
    pieces = [PIECE.findall(name) for name in names]

    def shared(rows: Sequence[Sequence[str]]) -> int:
        columns = enumerate(zip(*rows, strict=False))
        return next((n for n, column in columns if len(set(column)) > 1), min(map(len, rows)))

    head = shared(pieces)
    tail = shared([each[head:][::-1] for each in pieces])
    middles = ["".join(each[head : len(each) - tail]) for each in pieces]
    return "".join(pieces[0][:head]), middles, "".join(pieces[0][len(pieces[0]) - tail :])


def sites_in_names(names: Sequence[str]) -> tuple[str, list[str]]:
    """For columns such as "Plant 1 [kW]": a pattern with {site_id}, and each one's site."""
    before, middles, after = _common(names)
    if not all(middles):
        return SITE_PLACEHOLDER, list(names)
    if all(map(str.isdigit, middles)):  # "Plant 1" is a better id than "1"
        return SITE_PLACEHOLDER + after, [before + middle for middle in middles]
    return before + SITE_PLACEHOLDER + after, middles


def _overlap(spans: Sequence[Span]) -> bool:
    """Whether most of these files share most of their time with the next."""
    ordered = sorted(spans)
    shared = [
        min(one[1], other[1]) - other[0] >= 0.9 * max(one[1] - one[0], other[1] - other[0])
        for one, other in pairwise(ordered)
    ]
    return 2 * sum(shared) > len(shared) / 2
