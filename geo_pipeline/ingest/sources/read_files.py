"""Read the files of all sources, and check that together they are enough to run the network."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise

import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.errors import InputError, suggest
from geo_pipeline.ingest.parse.conventions import (
    ConventionEvidence,
    Conventions,
    shared_conventions,
)
from geo_pipeline.ingest.parse.file_reader import MAX_SAMPLE_GAP, MIN_COARSE_GAPS, read_file
from geo_pipeline.ingest.parse.file_report import FileFailure, FileReport, RejectedRow
from geo_pipeline.ingest.source_file import SourceFile
from geo_pipeline.ingest.sources.versions import Versions
from geo_pipeline.text.clocks import HOUR

# In `rejected_rows`, the reason for a file that could not be read begins with this text.
NOT_READ = "not read: "

SaveSamples = Callable[[FileReport, pl.DataFrame], None]


def read_changed_files(
    network: Network,
    files: Sequence[SourceFile],
    unchanged: Mapping[str, FileReport],
    save: SaveSamples,
) -> list[FileReport]:
    """Return a report for each file. Only files without a report in `unchanged` are read.

    `save` receives the samples of each file that is read. A file with ambiguous dates or decimals
    is read again, even if it is unchanged, when other files resolve the ambiguity.
    """
    reports = dict(unchanged)

    def read(file: SourceFile, from_other_files: Conventions) -> None:
        reports[file.key], samples = read_file(file, network, from_other_files)
        save(reports[file.key], samples)

    latest = {r.source: r.evidence.combined_with(r.evidence.lent) for r in unchanged.values()}
    for file in files:
        if file.key not in reports:
            read(file, from_other_files := latest.get(file.number, Conventions()))
            latest[file.number] = reports[file.key].evidence.combined_with(from_other_files)
    conventions = _conventions_by_file([reports[file.key] for file in files])
    for file in files:
        evidence = reports[file.key].evidence
        if not evidence.agrees_with(others := conventions(file)):
            read(file, evidence.combined_with(others))
    return [reports[file.key] for file in files]


def _conventions_by_file(reports: Sequence[FileReport]) -> Callable[[SourceFile], Conventions]:
    """Return a function that gives a file's conventions: its site's, or else its source's."""
    groups: dict[tuple[int, str | None] | int, list[ConventionEvidence]] = defaultdict(list)
    for report in reports:
        groups[report.source].append(report.evidence)
        groups[report.source, report.site_id].append(report.evidence)
    shared = {key: shared_conventions(group) for key, group in groups.items()}

    def conventions_of(file: SourceFile) -> Conventions:
        site, source = shared[file.number, file.site_id], shared[file.number]
        return Conventions(order=site.order or source.order, mark=site.mark or source.mark)

    return conventions_of


def failure_message(network: Network, failure: FileFailure) -> str:
    """Return the message for a file that was not read, with its path, line and cause."""
    line = f", line {failure.line}" if failure.line > 1 else ""
    return f"{os.path.normpath(network.folder / failure.name)}{line}: {failure.cause}"


def require_usable_files(network: Network, reports: Sequence[FileReport]) -> None:
    """Raise InputError if the network cannot be run on these files.

    A damaged file only loses its own readings. A variable that no file supplies is an error.
    """
    # A network can be run without its fetched weather.
    reports = [report for report in reports if report.source < len(network.own_sources)]
    failures = [failure for report in reports for failure in report.failures]
    supplied = {name for report in reports for name in report.columns}
    if failures and not supplied:
        raise InputError(
            failure_message(network, max(failures, key=lambda failure: failure.is_misfit))
        )
    for number in sorted({report.source for report in reports}):
        _require_usable_source(network, [report for report in reports if report.source == number])
    for name in network.settings.variables:
        if name in supplied or name in network.fetched_variables:
            continue
        for failure in failures:
            if failure.is_misfit:
                raise InputError(failure_message(network, failure))
        readable = {report.source for report in reports if report.columns or report.header}
        if any(report.failures and report.source not in readable for report in reports):
            continue
        mappings = (each[name] for each in network.column_mappings if name in each)
        mapping = max(mappings, key=lambda each: each.is_own)
        header = list(dict.fromkeys(each for report in reports for each in report.header))
        column = str(min(mapping.columns, key=lambda each: each in header))
        fix = suggest(column, header) if header else "All files are empty."
        if set(header) & set(network.sites.ids):
            fix = 'For files with one column for each site, set column = "{site_id}".'
        raise InputError(
            f'{network.path}, variables.{name}: no file has a column "{column}". {fix}'
        )


def _require_usable_source(network: Network, reports: Sequence[FileReport]) -> None:
    """Raise InputError for a problem that only all files of a source together show.

    Either `where` keeps no row, or each file has one reading and the readings are too far apart.
    """
    unmatched = [report for report in reports if report.unmatched]
    if unmatched and not any(report.rows for report in reports):
        raise InputError(f"{network.folder / unmatched[0].name}: {unmatched[0].unmatched}")
    spans = sorted({report.span for report in reports if report.span})
    gaps = [later[0] - earlier[0] for earlier, later in pairwise(spans)]
    is_single = all(first == last for first, last in spans)
    is_exempt = network.settings.sources[reports[0].source].label in ("instant", "change") or all(
        network.settings.variables[name].role == "forecast" for r in reports for name in r.columns
    )
    if is_single and not is_exempt and len(gaps) >= MIN_COARSE_GAPS and min(gaps) > MAX_SAMPLE_GAP:
        raise InputError(
            f"{network.folder / reports[0].name}: this source's readings are {min(gaps) / HOUR:g} "
            "hours apart or more, too coarse for hourly values. Export them at least hourly."
        )


def reports_in_use(reports: Sequence[FileReport]) -> list[FileReport]:
    """Return the reports without the problems that the operator has already put right.

    These are the removed files and the earlier versions that do not fit the settings, and the
    rejected rows that a later version replaces.
    """
    versions = Versions(reports, lambda _: pl.DataFrame())
    return [
        versions.with_current_rejections(report)
        for report in reports
        if report.rows or not report.is_copy or (report.failures and not report.may_have_readings)
    ]


def rejected_rows_of(reports: Sequence[FileReport]) -> Iterator[RejectedRow]:
    """Yield the rejected rows, the unreadable files and the missing columns of these reports.

    A column that only some files of a source have is listed but is not an error, because a site may
    not have that sensor.
    """
    usual: dict[int, dict[str, str]] = defaultdict(dict)
    for report in reports:
        usual[report.source] |= report.columns
    for report in reports:
        yield from report.rejected
        for failure in report.failures:
            yield failure.name, failure.line, NOT_READ + failure.cause
        if report.header and not report.columns and not usual[report.source]:
            yield report.name, 1, "no column holds a variable of the network"
        for name, column in usual[report.source].items():
            if report.header and name not in report.columns and not report.failures:
                yield report.name, 1, f"no column {column}, which other files have"
