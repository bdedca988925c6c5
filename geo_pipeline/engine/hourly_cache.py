"""The hourly values of the operator's files, cached in the store for the stages to read."""

import math
import shutil
import tempfile
import weakref
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property, partial
from pathlib import Path

import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.core.calendar import HOUR
from geo_pipeline.engine.workspace import HourlyValues, Workspace, once_per_workspace
from geo_pipeline.errors import InputError
from geo_pipeline.ingest.aggregate.periods import empty_hours, period_of
from geo_pipeline.ingest.parse.file_report import rejected_table
from geo_pipeline.ingest.sources.archive import Archive
from geo_pipeline.ingest.sources.databases import fetch_databases
from geo_pipeline.ingest.sources.files import find_files
from geo_pipeline.ingest.sources.kept_files import file_fingerprints, source_fingerprints
from geo_pipeline.ingest.sources.ledger import (
    Ledger,
    LedgerUpdater,
    day_digest,
    hours_path,
    settings_fingerprint,
)
from geo_pipeline.ingest.sources.read_files import rejected_rows_of
from geo_pipeline.store.recipe import Recipe, fingerprint_of
from geo_pipeline.store.serializers import UNREADABLE, Parquet
from geo_pipeline.store.store import Store
from geo_pipeline.store.tables import COUNT, TEXT, TIME

# The path of the `rejected_rows` table in the store.
REJECTED = "intake/rejected_rows.parquet"
INDEX = "intake/index.parquet"
# The time between two fetches of a database by the sensors.
FETCH_SECONDS = 600
INDEX_SCHEMA = {
    "day": pl.Date(),
    "pass": pl.String(),
    "digest": pl.String(),
    "new": pl.List(pl.String),
}


@dataclass(frozen=True)
class HourlyCache:
    """The hourly values of all files, as they were when the cache was opened.

    `index` has a row for each day and pass: the digest of its values, and the sites that first
    appear on that day. The fingerprints of all stages depend on the days' digests. So a changed
    file makes only those days stale whose hourly values changed, and the days that use them.

    `rejected` is the `rejected_rows` table. `rejected_times` has its rows with the `first` and the
    `last` time that each concerns, or null if that is unknown. `unended` has the samples of each
    last line that has no line break yet. `listed_files` is a hash of the list of all files.
    """

    updater: LedgerUpdater
    index: pl.DataFrame
    edition_index: pl.DataFrame
    rejected: Recipe[pl.DataFrame]
    rejected_times: Recipe[pl.DataFrame]
    unended: Recipe[pl.DataFrame]
    listed_files: str

    @cached_property
    def digests(self) -> dict[tuple[date, str], str]:
        """Return the digest of the hourly values of each day and pass."""
        return {(day, pass_): digest for day, pass_, digest, *_ in self.index.rows()}

    @cached_property
    def first_days(self) -> dict[tuple[str, str], date]:
        """Return the day of the first reading for each site and pass.

        A source that applies to all sites counts only if the network has no other kind of source.
        """
        network, rows = self.updater.network, self.index.reverse().rows()
        rows = [row for row in rows if row[1] in network.own_passes]
        firsts = {(site, pass_): day for day, pass_, _, sites, *_ in rows for site in sites}
        if network.has_own_readings:
            return firsts
        return {
            (site, pass_): day for (_, pass_), day in firsts.items() for site in network.sites.ids
        }

    def hours(self, day: date, where: pl.Expr | None = None) -> pl.DataFrame:
        """Return the day's hours that have a sample. `site_id` is null for values of all sites.

        With `where`, only the matching rows are held in memory.
        """
        network, store = self.updater.network, self.updater.store
        digests = [digest for each in network.passes if (digest := self.digests.get((day, each)))]
        if not digests:
            return empty_hours(network).cast({pl.Enum: pl.String})
        if where is None:
            return self._stored(day, day_digest(digests))
        with suppress(*UNREADABLE):
            rows = pl.scan_parquet(store.read(hours_path(store, day_digest(digests))))
            return rows.filter(where).collect(engine="streaming")
        return self.hours(day).filter(where)

    @cached_property
    def edition_digests(self) -> dict[date, str]:
        """Return the digest of the weather forecasts that were issued on each day."""
        return dict(self.edition_index.rows())

    def editions(self, day: date) -> pl.DataFrame:
        """Return the hours of the weather forecasts that were issued on one of these days."""
        return self._stored(day, self.edition_digests[day])

    def _stored(self, day: date, digest: str) -> pl.DataFrame:
        store = self.updater.store
        stored = Recipe(store, hours_path(store, digest), Parquet(), digest, pl.DataFrame)
        if (hours := stored.peek()) is None:
            self.updater.update(redo=period_of(day))
        if hours is None and (hours := stored.peek()) is None:
            raise InputError(f"The files of {day} changed while they were read. Run again.")
        return hours


@once_per_workspace
def open_hourly_cache(work: Workspace) -> HourlyCache:
    """Return the hourly cache, after reading any new or changed files into it.

    Raises InputError if the network cannot be run on its files.
    """
    network, is_new = work.network, not work.store.folder.exists()
    try:
        if not work.keeps_files:
            return _open(LedgerUpdater(network, _temporary_cache(work.store), work.store))
        fetch_databases(network, work.store, max_age_seconds=math.inf)
        return _open(LedgerUpdater(network, work.store), work.listed_files)
    except InputError:
        # A first run that fails on its files should leave no store behind.
        if is_new:
            shutil.rmtree(work.store.folder, ignore_errors=True)
        raise


def _open(updater: LedgerUpdater, listed_files: str | None = None) -> HourlyCache:
    network, store = updater.network, updater.store
    ledger = cache(updater.update)
    settings = fingerprint_of(settings_fingerprint(network), source_fingerprints(network))

    def recipe(name: str, compute: Callable[[Ledger], pl.DataFrame]) -> Recipe[pl.DataFrame]:
        fingerprint = fingerprint_of(settings, files)
        return Recipe(store, store.folder / name, Parquet(), fingerprint, lambda: compute(ledger()))

    if (files := listed_files) is None or recipe(INDEX, _index).peek() is None:
        files = _digest(_file_fingerprints(network, updater.archive_of or store))
    if recipe(INDEX, _index).peek() is None:
        # The update changes the archive, and so the list of files.
        files = _digest({key: entry.fingerprint for key, entry in ledger().files.items()})
    index = recipe(INDEX, _index).load()
    editions = recipe("intake/edition_index.parquet", _edition_index).load()
    (rejected := recipe(REJECTED, _rejected)).load()
    (times := recipe("intake/rejected_times.parquet", _rejected_times)).load()
    (unended := recipe("intake/unended.parquet", partial(_unended, network))).load()
    ledger.cache_clear()
    return HourlyCache(updater, index, editions, rejected, times, unended, files)


def _digest(files: dict[str, str]) -> str:
    return fingerprint_of(sorted(files.items()))


def _file_fingerprints(network: Network, store: Store) -> dict[str, str]:
    return file_fingerprints(
        network, find_files(network, Archive(store.folder).copies, store.folder)
    )


def _temporary_cache(store: Store) -> Store:
    """Return a store that begins with links to this store's cache, and is deleted after use."""
    temporary = Store(Path(tempfile.mkdtemp(prefix="geo-pipeline-")))
    weakref.finalize(temporary, shutil.rmtree, temporary.folder, ignore_errors=True)
    for path in (store.folder / "intake").rglob("*.*"):
        link = temporary.folder / path.relative_to(store.folder)
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(path)
    return temporary


def hourly_values_of(work: Workspace) -> HourlyValues:
    """Return the workspace's hourly values: those given in memory, or else those of the cache."""
    if work.hourly:
        return work.hourly
    cached = open_hourly_cache(work)
    return HourlyValues(
        cached.digests, cached.first_days, cached.hours, cached.edition_digests, cached.editions
    )


def inputs_fingerprint(work: Workspace) -> str:
    """Return a fingerprint of all files, settings, sites and overrides, without reading a file."""
    network = work.network
    if any(source.database_env for source in network.settings.sources):
        # Only a fetch shows whether a database has changed, so the hash changes at intervals.
        fetch_databases(network, work.store, max_age_seconds=math.inf)
        interval = work.now.timestamp() // FETCH_SECONDS
    elif network.fetched_variables:
        # New weather can become due in any hour.
        interval = work.now.timestamp() // HOUR.total_seconds()
    else:
        interval = None
    files = _file_fingerprints(network, work.store)
    return fingerprint_of(files, interval, network.settings, network.sites.rows, network.overrides)


def _index(ledger: Ledger) -> pl.DataFrame:
    rows, seen = [], defaultdict[str, set[str | None]](set)
    for _, period in sorted(ledger.periods.items()):
        for day in period.days:
            new = [site for site in day.sites if site not in seen[day.pass_]]
            seen[day.pass_].update(new)
            rows.append((day.day, day.pass_, day.digest, new))
    return pl.DataFrame(rows, INDEX_SCHEMA, orient="row")


def _edition_index(ledger: Ledger) -> pl.DataFrame:
    rows = [row for period in ledger.periods.values() for row in period.editions.items()]
    return pl.DataFrame(sorted(rows), {"day": pl.Date, "digest": TEXT}, orient="row")


def _unended(network: Network, ledger: Ledger) -> pl.DataFrame:
    """Return the site, time and variable of each sample in a last line without a line break.

    The time is inside the hour that uses the sample. For a counter or an end label, that hour is
    the one that ends at the timestamp.
    """
    rows = []
    for report in (each for each in ledger.reports if each.version is None):
        mappings = network.column_mappings[report.source]
        for variable in (v for v in network.variables if v.name in report.columns):
            shift = int(mappings[variable.name].label == "end" or variable.aggregate == "counter")
            rows += [(site, time - shift, variable.name) for site, time in report.unended]
    return pl.DataFrame(rows, {"site": COUNT, "time": TIME, "variable": TEXT}, orient="row")


def _rejected(ledger: Ledger) -> pl.DataFrame:
    overridden = [row for period in ledger.periods.values() for row in period.overridden]
    return rejected_table([*rejected_rows_of(ledger.reports), *overridden])


def _rejected_times(ledger: Ledger) -> pl.DataFrame:
    """Return the rejected rows with their times. A remark on a whole file has the file's times."""
    spans: dict[tuple[str, int], tuple[int, int] | None] = {}
    for report in ledger.reports:
        for name, times in report.rejected_times.items():
            spans |= {(name, line): (time, time) for line, time in times.items()}
        spans.setdefault((report.name, 1), report.span)
    for period in ledger.periods.values():
        pairs = zip(period.overridden, period.overridden_times, strict=True)
        spans |= {(file, line): (time, time) for (file, line, _), time in pairs}
    rows = _rejected(ledger)
    found = [spans.get(key) or (None, None) for key in rows["file", "line"].rows()]
    columns = pl.DataFrame(found, {"first": pl.Int64, "last": pl.Int64}, orient="row")
    return rows.hstack(columns.cast(TIME))
