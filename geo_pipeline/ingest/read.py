"""Read all files of a network into hourly values and rejected rows, without a store."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.ingest.aggregate.periods import (
    aggregate_periods,
    batches,
    empty_hours,
    periods_with_samples,
)
from geo_pipeline.ingest.parse.file_report import FileReport, rejected_table
from geo_pipeline.ingest.source_file import SourceFile
from geo_pipeline.ingest.sources.files import find_files
from geo_pipeline.ingest.sources.read_files import (
    read_changed_files,
    rejected_rows_of,
    reports_in_use,
    require_usable_files,
)
from geo_pipeline.ingest.sources.versions import Versions


@dataclass(frozen=True)
class NetworkReadings:
    """The report of each file, the hourly values, and the `rejected_rows` table.

    `unused_copies` has the reports of the archive's files that give no readings.
    """

    reports: Sequence[FileReport]
    hours: pl.DataFrame
    rejected: pl.DataFrame
    unused_copies: Sequence[FileReport]


def read_network(network: Network, files: Sequence[SourceFile] | None = None) -> NetworkReadings:
    """Return what these files hold. By default, all files that match the sources are read.

    Raises InputError if the network cannot be run on the files.
    """
    samples: dict[str, pl.DataFrame] = {}
    reports = read_changed_files(
        network,
        files or find_files(network),
        {},
        lambda report, rows: samples.update({report.key: rows}),
    )
    require_usable_files(network, reports)
    unused = [report for report in reports if report.is_copy and not report.rows]
    reports = reports_in_use(reports)
    versions = Versions(reports, lambda report: samples[report.key])
    parts, rejected = [empty_hours(network)], list(rejected_rows_of(reports))
    for batch in batches(periods_with_samples(network, reports)):
        hours, overridden = aggregate_periods(network, batch, versions.samples)
        parts.append(hours)
        rejected += [row for rows in overridden.values() for _, row in rows]
    return NetworkReadings(reports, pl.concat(parts), rejected_table(rejected), unused)
