"""Find the copies that the archive no longer needs, so that it grows only with the readings."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence

import polars as pl

from geo_pipeline.ingest.aggregate.sorted_samples import LoadSamples
from geo_pipeline.ingest.parse.file_report import FileReport
from geo_pipeline.ingest.parse.value_columns import VALUES
from geo_pipeline.ingest.sources.archive import Copy
from geo_pipeline.ingest.sources.versions import Versions, sample_keys

# A report, with the copy that was read. The copy is None if the operator's own file was read.
ReadFile = tuple[FileReport, Copy | None]


def replaced_copies(
    files: Sequence[ReadFile], rewritten: Collection[str], load: LoadSamples
) -> set[Copy]:
    """Return the copies for which a file of another name has now brought different values.

    This happens when the operator replaces an export by a corrected one. `rewritten` has the keys
    of the files that are new, or have new content.
    """
    copies = {report.key: copy for report, copy in files if copy and not copy.is_replaced}
    versions, found = Versions((report for report, _ in files), load), set()
    for report, _ in files if copies else ():
        near = versions.overlapping(report) if report.key in rewritten else []
        if not (others := [r for r in near if r.key in copies and r.file != report.file]):
            continue
        arrived = _values(load(report))
        for earlier in filter(report.is_later_version_of, near):
            arrived = arrived.join(_values(load(earlier)), arrived.columns, "anti")
        for other in others:
            pairs = arrived.join(_values(versions.samples(other)), arrived.columns[:-1])
            if (pairs["value"] != pairs["value_right"]).any():
                found.add(copies[other.key])
    return found


def redundant_copies(
    files: Sequence[ReadFile], changed: Collection[str], load: LoadSamples
) -> Iterator[Copy]:
    """Yield the copies without which the network has the same readings.

    Only the copies that share time with a file whose key is in `changed` are tested.
    """
    reports_of, path_of = defaultdict[Copy, list[FileReport]](list), {}
    for report, copy in files:
        path_of[report.key] = copy
        if copy:
            reports_of[copy].append(report)
    if not reports_of:
        return
    versions, deleted = Versions((report for report, _ in files), load), set[Copy | None]()
    unread = defaultdict[tuple[str, int | None], set[str]](set)
    candidates = set()
    for report, copy in files:
        unread[report.outer_file, report.version].update(report.unread)
        if report.key in changed:
            candidates |= {copy, *(path_of[other.key] for other in versions.overlapping(report))}
    for copy in sorted(filter(None, candidates), key=lambda each: str(each.path)):
        own = reports_of[copy]
        near = {
            report.key: [r for r in versions.overlapping(report) if path_of[r.key] not in deleted]
            for report in own
        }
        # What the settings do not read, such as another column, must also be in the other files.
        others = (unread[r.outer_file, r.version] for each in near.values() for r in each)
        if (
            any(report.span for report in own)
            and not any(report.failures for report in own)
            and unread[copy.name, copy.version] <= set().union(*others)
            and all(_adds_nothing(report, near[report.key], load) for report in own)
        ):
            deleted.add(copy)
            yield copy


def _adds_nothing(report: FileReport, near: Sequence[FileReport], load: LoadSamples) -> bool:
    """Return whether the files `near` give the same values in the same order without this file."""
    if report.span is None:
        return True
    first, last = report.span
    spans = [other.span for other in near if other.span]
    if not spans or min(spans)[0] > first or max(end for _, end in spans) < last:
        return False

    def values(reports: Sequence[FileReport]) -> pl.DataFrame:
        versions = Versions(reports, load)
        rows = pl.concat(
            _values(versions.samples(each).filter(pl.col("moment").is_between(first, last)))
            for each in sorted(reports, key=lambda each: each.order)
        )
        distinct = rows.unique(keep="last", maintain_order=True)
        return distinct.sort(rows.columns[:-1], maintain_order=True)

    return values([report, *near]).equals(values(near))


def _values(samples: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each value: the sample's keys, `variable` and, as the last, `value`."""
    return samples.unpivot(VALUES, index=sample_keys(samples)).drop_nulls("value")
