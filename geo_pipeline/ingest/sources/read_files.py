"""All files of all sources: read where they are new or changed, and judged together."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise

import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.errors import InputError, suggest
from geo_pipeline.ingest.parse.conventions import ConventionEvidence, Conventions, shared_habits
from geo_pipeline.ingest.parse.file_reader import COARSE, STEPS_TO_TELL, read_file
from geo_pipeline.ingest.parse.file_report import FileFailure, FileReport, RejectedRow
from geo_pipeline.ingest.sources.files import MemoryFile
from geo_pipeline.text.clocks import HOUR

NOT_READ = "not read: "

Keep = Callable[[FileReport, pl.DataFrame], None]


def read_files(
    network: Network, files: Sequence[MemoryFile], known: Mapping[str, FileReport], keep: Keep
) -> list[FileReport]:
    """As `read_each`, but raises InputError if the network cannot be run on these files."""
    require_usable_files(network, reports := read_changed_files(network, files, known, keep))
    return reports


def read_changed_files(
    network: Network, files: Sequence[MemoryFile], known: Mapping[str, FileReport], keep: Keep
) -> list[FileReport]:
    """`known` has the reports of unchanged files, and `keep` is given the others' samples.

    A file in doubt about its dates or decimals is read again once other files have settled that.
    """
    reports = dict(known)

    def read(file: MemoryFile, lent: Conventions) -> None:
        reports[file.key], samples = read_file(file, network, lent)
        keep(reports[file.key], samples)

    latest = {r.source: r.evidence.due(r.evidence.lent) for r in known.values()}
    for file in files:
        if file.key not in reports:
            read(file, lent := latest.get(file.number, Conventions()))
            latest[file.number] = reports[file.key].evidence.due(lent)
    habits = _habits([reports[file.key] for file in files])
    for file in files:
        evidence = reports[file.key].evidence
        if not evidence.is_settled_by(others := habits(file)):
            read(file, evidence.due(others))
    return [reports[file.key] for file in files]


def _habits(reports: Sequence[FileReport]) -> Callable[[MemoryFile], Conventions]:
    """A site's own files speak first, and then the whole source."""
    groups: dict[tuple[int, str | None] | int, list[ConventionEvidence]] = defaultdict(list)
    for report in reports:
        groups[report.source].append(report.evidence)
        groups[report.source, report.site_id].append(report.evidence)
    shared = {key: shared_habits(group) for key, group in groups.items()}

    def of(file: MemoryFile) -> Conventions:
        site, source = shared[file.number, file.site_id], shared[file.number]
        return Conventions(order=site.order or source.order, mark=site.mark or source.mark)

    return of


def failure_message(network: Network, failure: FileFailure) -> str:
    line = f", line {failure.line}" if failure.line > 1 else ""
    return f"{os.path.normpath(network.folder / failure.name)}{line}: {failure.cause}"


def require_usable_files(network: Network, reports: Sequence[FileReport]) -> None:
    """A damaged file costs its own readings. A variable that nothing supplies is a mistake."""
    failures = [failure for report in reports for failure in report.failures]
    supplied = {name for report in reports for name in report.columns}
    if failures and not supplied:
        raise InputError(
            failure_message(network, max(failures, key=lambda failure: failure.is_misfit))
        )
    for number in sorted({report.source for report in reports}):
        _refuse_source(network, [report for report in reports if report.source == number])
    for name, variable in network.settings.variables.items():
        if name in supplied:
            continue
        for failure in failures:
            if failure.is_misfit:
                raise InputError(failure_message(network, failure))
        readable = {report.source for report in reports if report.columns or report.header}
        if any(report.failures and report.source not in readable for report in reports):
            continue
        own = [s[name].column for s in network.column_mappings if s[name].is_own]
        column = str(own[0] if own else variable.column or name)
        header = list(dict.fromkeys(each for report in reports for each in report.header))
        mend = suggest(column, header) if header else "All of them are empty."
        if set(header) & set(network.sites.ids):
            mend = 'For files with a column a site, set column = "{site_id}".'
        raise InputError(
            f'{network.path}, variables.{name}: no file has a column "{column}". {mend}'
        )


def _refuse_source(network: Network, reports: Sequence[FileReport]) -> None:
    """What no single file shows: a `where` that never holds, and one coarse reading a file."""
    unmatched = [report for report in reports if report.unmatched]
    if unmatched and not any(report.rows for report in reports):
        raise InputError(f"{network.folder / unmatched[0].name}: {unmatched[0].unmatched}")
    spans = sorted({report.span for report in reports if report.span})
    gaps = [later[0] - earlier[0] for earlier, later in pairwise(spans)]
    is_single = all(first == last for first, last in spans)
    is_exempt = network.settings.sources[reports[0].source].label == "instant" or all(
        network.settings.variables[name].role == "forecast" for r in reports for name in r.columns
    )
    if is_single and not is_exempt and len(gaps) >= STEPS_TO_TELL and min(gaps) > COARSE:
        raise InputError(
            f"{network.folder / reports[0].name}: this source's readings are {min(gaps) / HOUR:g} "
            "hours apart or more, too coarse for hourly values. Export them at least hourly."
        )


def rejected_rows_of(reports: Sequence[FileReport]) -> Iterator[RejectedRow]:
    """A site may lack a sensor, so a column that only some of a source's files have is no error."""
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
