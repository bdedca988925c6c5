"""The hourly values of the operator's files, as the later stages find them in the store."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property, partial

import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.engine.workspace import HourlyValues, Workspace, once_per_workspace
from geo_pipeline.errors import InputError
from geo_pipeline.ingest.aggregate.periods import empty_hours, period_of
from geo_pipeline.ingest.parse.file_report import rejected_table
from geo_pipeline.ingest.sources.archive import files_with_archive
from geo_pipeline.ingest.sources.ledger import (
    Ledger,
    LedgerUpdater,
    file_fingerprints,
    hours_path,
    settings_fingerprint,
)
from geo_pipeline.ingest.sources.read_files import rejected_rows_of
from geo_pipeline.store.recipe import Recipe, fingerprint_of
from geo_pipeline.store.serializers import Parquet
from geo_pipeline.store.tables import COUNT, TEXT, TIME

REJECTED = "intake/rejected_rows.parquet"
INDEX = {
    "day": pl.Date(),
    "pass": pl.String(),
    "digest": pl.String(),
    "new": pl.List(pl.String),
    "period": pl.String(),
}


@dataclass(frozen=True)
class HourlyCache:
    """`index` has a digest of each day and pass, the sites new in it, and its period's digest.

    Every later fingerprint rests on those digests, so a changed file redoes only the days whose
    hourly values changed, and those that look back on them.
    """

    keeper: LedgerUpdater
    index: pl.DataFrame
    rejected: Recipe[pl.DataFrame]
    unended: Recipe[pl.DataFrame]

    @cached_property
    def digests(self) -> dict[tuple[date, str], str]:
        return {(day, pass_): digest for day, pass_, digest, *_ in self.index.rows()}

    @cached_property
    def first_days(self) -> dict[tuple[str, str], date]:
        """For each site and pass, the day of the first reading.

        A source that serves all sites begins none of them, unless the network has no other.
        """
        network, rows = self.keeper.network, self.index.reverse().rows()
        firsts = {(site, pass_): day for day, pass_, _, sites, _ in rows for site in sites}
        if network.has_own_readings:
            return firsts
        return {
            (site, pass_): day for (_, pass_), day in firsts.items() for site in network.sites.ids
        }

    def hours(self, day: date) -> pl.DataFrame:
        """The day's hours that have a sample. Those that serve all sites have no `site_id`."""
        digests = self.index.filter(day=day)["period"]
        if digests.is_empty():
            return empty_hours(self.keeper.network).cast({pl.Enum: pl.String})
        store, digest = self.keeper.store, digests[0]
        stored = Recipe(store, hours_path(store, digest), Parquet(), digest, pl.DataFrame)
        if (hours := stored.peek()) is None:
            self.keeper.update(redo=period_of(day))
        if hours is None and (hours := stored.peek()) is None:
            raise InputError(f"The files of {day} changed while they were read. Run again.")
        return hours.filter(day=day)


@once_per_workspace
def open_hourly_cache(work: Workspace) -> HourlyCache:
    """Raises InputError if the network cannot be run on its files."""
    network, store = work.network, work.store
    files = files_with_archive(network, store)
    keeper = LedgerUpdater(network, store, files, file_fingerprints(network, files))
    fingerprint = fingerprint_of(settings_fingerprint(network), keeper.fingerprints)
    ledger = cache(keeper.update)

    def recipe(name: str, compute: Callable[[Ledger], pl.DataFrame]) -> Recipe[pl.DataFrame]:
        return Recipe(store, store.folder / name, Parquet(), fingerprint, lambda: compute(ledger()))

    is_new = not store.folder.exists()
    try:
        index = recipe("intake/index.parquet", _index).load()
    except InputError:
        if is_new:  # a first run on wrong files leaves no store behind
            shutil.rmtree(store.folder, ignore_errors=True)
        raise
    (rejected := recipe(REJECTED, _rejected)).load()
    (unended := recipe("intake/unended.parquet", partial(_unended, network))).load()
    ledger.cache_clear()
    return HourlyCache(keeper, index, rejected, unended)


def hourly_values_of(work: Workspace) -> HourlyValues:
    if work.hourly:
        return work.hourly
    files = open_hourly_cache(work)
    return HourlyValues(files.digests, files.first_days, files.hours)


def inputs_fingerprint(work: Workspace) -> str:
    """It changes with any file, setting, site or override, and opens no file of readings."""
    network = work.network
    files = file_fingerprints(network, files_with_archive(network, work.store))
    return fingerprint_of(files, network.settings, network.sites.rows, network.overrides)


def _index(ledger: Ledger) -> pl.DataFrame:
    rows = []
    for _, period in sorted(ledger.periods.items()):
        digest = period.digest
        rows += [(day.day, day.pass_, day.digest, day.sites, digest) for day in period.days]
    return pl.DataFrame(rows, INDEX, orient="row")


def _unended(network: Network, ledger: Ledger) -> pl.DataFrame:
    """For each sample of a last line without its end, a moment in the hour that rests on it."""
    rows = []
    for report in (entry.report for entry in ledger.files.values()):
        closes = network.settings.sources[report.source].label == "end"
        for variable in (v for v in network.variables if v.name in report.columns):
            tick = int(closes or variable.aggregate == "counter")
            rows += [(site, moment - tick, variable.name) for site, moment in report.unended]
    return pl.DataFrame(rows, {"site": COUNT, "time": TIME, "variable": TEXT}, orient="row")


def _rejected(ledger: Ledger) -> pl.DataFrame:
    overridden = [row for period in ledger.periods.values() for row in period.overridden]
    reports = [entry.report for entry in ledger.files.values()]
    return rejected_table([*rejected_rows_of(reports), *overridden])
