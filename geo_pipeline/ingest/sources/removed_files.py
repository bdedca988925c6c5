"""Decide whether the operator archived a removed file or withdrew its readings."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence

from geo_pipeline.ingest.parse.file_report import FileReport
from geo_pipeline.text.clocks import DAY

# A site counts as closed if its only file ends this long before the source's newest reading.
CLOSED_AFTER = 30 * DAY


def withdrawn_keys(
    removed: Sequence[FileReport],
    present: Sequence[FileReport],
    archived: Sequence[FileReport],
    seen_before: Collection[str],
) -> set[str]:
    """Return the keys of the `removed` files whose readings should no longer be used.

    An operator who archives files removes a site's oldest files first, and does not remove the only
    file of a site that still reports. Any other removal is a withdrawal.

    `archived` has the files that were archived earlier. `seen_before` has the keys of the files
    that were present at the previous update.
    """
    begins: dict[object, int] = defaultdict(lambda: 2**63)
    newest: dict[int, int] = defaultdict(int)
    for report in present:
        if report.span:
            newest[report.source] = max(newest[report.source], report.span[1])
            series_keys: list[object] = [(*_series(report), name) for name in report.columns]
            for key in series_keys + [report.source] * (report.key in seen_before):
                begins[key] = min(begins[key], report.span[0])
    files = Counter(map(_series, (*removed, *present, *archived)))

    def is_withdrawn(report: FileReport) -> bool:
        if report.span is None:
            return True
        first, last = report.span
        if files[_series(report)] > 1:
            return all(begins[*_series(report), name] <= first for name in report.columns)
        return (
            begins[report.source] <= first + DAY // 2
            and last >= newest[report.source] - CLOSED_AFTER
        )

    return {report.key for report in removed if is_withdrawn(report)}


def _series(report: FileReport) -> tuple[int, str | None]:
    return report.source, report.site_id
