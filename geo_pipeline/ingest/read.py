"""All of a network's files, as hourly values and rejected rows, without a store."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from geo_pipeline.ingest.files import SourceFile, find_files
from geo_pipeline.ingest.periods import batches, hours_of, no_hours, periods_of
from geo_pipeline.ingest.report import Report, rejected_table
from geo_pipeline.ingest.sources import read_files, rejected_of
from geo_pipeline.network.network import Network


@dataclass(frozen=True)
class Reading:
    reports: Sequence[Report]
    hours: pl.DataFrame
    rejected: pl.DataFrame


def read_network(network: Network, files: Sequence[SourceFile] | None = None) -> Reading:
    samples: dict[str, pl.DataFrame] = {}
    reports = read_files(
        network,
        files or find_files(network),
        {},
        lambda report, rows: samples.update({report.key: rows}),
    )
    parts, rejected = [no_hours(network)], list(rejected_of(reports))
    for batch in batches(periods_of(network, reports)):
        hours, overridden = hours_of(network, batch, lambda report: samples[report.key])
        parts.append(hours)
        rejected += [row for rows in overridden.values() for row in rows]
    return Reading(reports, pl.concat(parts), rejected_table(rejected))
