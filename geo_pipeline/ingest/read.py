"""All of a network's files, as hourly values and rejected rows, without a store."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.ingest.aggregate.periods import batches, empty_hours, hours_of, periods_of
from geo_pipeline.ingest.parse.file_report import FileReport, rejected_table
from geo_pipeline.ingest.sources.files import MemoryFile, find_files
from geo_pipeline.ingest.sources.read_files import read_files, rejected_rows_of


@dataclass(frozen=True)
class NetworkReadings:
    reports: Sequence[FileReport]
    hours: pl.DataFrame
    rejected: pl.DataFrame


def read_network(network: Network, files: Sequence[MemoryFile] | None = None) -> NetworkReadings:
    samples: dict[str, pl.DataFrame] = {}
    reports = read_files(
        network,
        files or find_files(network),
        {},
        lambda report, rows: samples.update({report.key: rows}),
    )
    parts, rejected = [empty_hours(network)], list(rejected_rows_of(reports))
    for batch in batches(periods_of(network, reports)):
        hours, overridden = hours_of(network, batch, lambda report: samples[report.key])
        parts.append(hours)
        rejected += [row for rows in overridden.values() for row in rows]
    return NetworkReadings(reports, pl.concat(parts), rejected_table(rejected))
