"""Copies of the operator's files, which stand in for those that have been archived."""

import gzip
import shutil
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import IO
from urllib.parse import unquote

from geo_pipeline.ingest.formats.content import GZIP, OLD_EXCEL, PARQUET, ZIP
from geo_pipeline.ingest.parse.file_report import FileReport
from geo_pipeline.text.clocks import DAY

PACKED, AS_IT_IS = ".gz", ".copy"
# A site whose only file ends this long before the others' has been closed.
CLOSED = 30 * DAY


def copies_in(folder: Path) -> dict[str, Path]:
    """By the original's name."""
    found = (path for ending in (PACKED, AS_IT_IS) for path in folder.rglob(f"*{ending}"))
    return {
        unquote(path.relative_to(folder).with_suffix("").as_posix()).replace("//", "/"): path
        for path in found
        if path.is_file()
    }


def place_of_copy(name: str, original: Path) -> str:
    """Inside the folder of copies, also for a name that leads out of the network's."""
    with original.open("rb") as stream:
        is_dense = stream.read(4).startswith((GZIP, ZIP, PARQUET, OLD_EXCEL))
    parts = (part.replace("%", "%25") for part in name.split("/"))
    inside = "/".join({"": "%2F", "..": "%2E%2E"}.get(part, part) for part in parts)
    return inside + (AS_IT_IS if is_dense else PACKED)


def write_copy(original: Path, place: str, target: IO[bytes]) -> None:
    with original.open("rb") as stream:
        if place.endswith(AS_IT_IS):
            shutil.copyfileobj(stream, target)
            return
        with gzip.GzipFile("", "wb", 1, target, mtime=0) as packed:
            shutil.copyfileobj(stream, packed, 2**20)


def withdrawn(
    gone: Sequence[FileReport],
    present: Sequence[FileReport],
    kept: Sequence[FileReport],
    old: Collection[str],
) -> set[str]:
    """The keys of the files that have just `gone` and were not archived, as the `kept` were.

    Archiving takes a site's oldest files first, and not the only one of a site that still reports.
    `old` has the keys of the files that were there at the last look.
    """
    begins: dict[object, int] = defaultdict(lambda: 2**63)
    newest: dict[int, int] = defaultdict(int)
    for report in present:
        if report.span:
            newest[report.source] = max(newest[report.source], report.span[1])
            own: list[object] = [(*_series(report), name) for name in report.columns]
            for key in own + [report.source] * (report.key in old):
                begins[key] = min(begins[key], report.span[0])
    files = Counter(map(_series, (*gone, *present, *kept)))

    def is_withdrawn(report: FileReport) -> bool:
        if report.span is None:
            return True
        first, last = report.span
        if files[_series(report)] > 1:
            return all(begins[*_series(report), name] <= first for name in report.columns)
        return begins[report.source] <= first + DAY // 2 and last >= newest[report.source] - CLOSED

    return {report.key for report in gone if is_withdrawn(report)}


def _series(report: FileReport) -> tuple[int, str | None]:
    return report.source, report.site_id
