"""The ledger records which files have been read, so that only new and changed files are read.

The store's folder `intake/` holds the ledger, the samples of each file, and the hourly values of
each four-week period. For rolling forecasts, it also holds each day's editions of the weather.
"""

import hashlib
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import get_args

import numpy as np
import polars as pl
from pydantic import BaseModel, ValidationError

from geo_pipeline.config.network import Network
from geo_pipeline.core.variables import Pass
from geo_pipeline.ingest.aggregate.editions import aggregate_editions
from geo_pipeline.ingest.aggregate.periods import (
    PERIOD_DAYS,
    FourWeekPeriod,
    aggregate_periods,
    batches,
    period_of,
    periods_with_samples,
)
from geo_pipeline.ingest.parse.file_reader import read_file
from geo_pipeline.ingest.parse.file_report import FileReport, RejectedRow
from geo_pipeline.ingest.sources.kept_files import VERSION, KeptFiles
from geo_pipeline.ingest.sources.read_files import reports_in_use, require_usable_files
from geo_pipeline.ingest.sources.versions import Versions
from geo_pipeline.store.atomic import write_atomically
from geo_pipeline.store.recipe import Recipe, fingerprint_of
from geo_pipeline.store.serializers import Parquet
from geo_pipeline.store.store import Store

# Replaced hourly values are kept this long. A step that began before the files changed may still
# need them.
KEEP_OLD_HOURS_SECONDS = 24 * 3600


class FileEntry(BaseModel):
    """One file in the ledger."""

    fingerprint: str
    report: FileReport


class DayEntry(BaseModel):
    """The digest of the hourly values of one day and pass.

    `sites` lists the sites whose first reading of this pass in the period is on this day.
    """

    day: date
    pass_: str
    digest: str
    sites: list[str | None]


class PeriodEntry(BaseModel):
    """One four-week period in the ledger, with the samples that other samples overrode.

    `editions` has a digest of the weather forecasts that were issued on each day.
    """

    fingerprint: str
    days: list[DayEntry]
    overridden: list[RejectedRow]
    overridden_times: list[int] = []
    editions: dict[date, str] = {}

    @property
    def digest(self) -> str:
        """Return a digest of the period's hourly values. It names the file that holds them."""
        return fingerprint_of([(day.day, day.pass_, day.digest) for day in self.days])


class Ledger(BaseModel):
    """The files by their key, and the periods by their number."""

    files: dict[str, FileEntry] = {}
    periods: dict[int, PeriodEntry] = {}

    @property
    def reports(self) -> list[FileReport]:
        """Return the reports of the files that are in use."""
        return reports_in_use([entry.report for entry in self.files.values()])

    @property
    def digests(self) -> set[str]:
        """Return the digests that name the files of hourly values."""
        periods = self.periods.values()
        return {each for entry in periods for each in (entry.digest, *entry.editions.values())}


def ledger_path(store: Store) -> Path:
    """Return the path of the ledger. Its lock also guards the archive."""
    return store.folder / "intake" / "ledger.json"


def load_ledger(store: Store) -> Ledger:
    """Return the stored ledger, or an empty one if it is missing or damaged."""
    try:
        return Ledger.model_validate_json(ledger_path(store).read_bytes())
    except (FileNotFoundError, ValidationError):
        return Ledger()


def settings_fingerprint(network: Network) -> str:
    """Return a fingerprint of the settings that turn samples into hourly values."""
    calendar, capacities = network.calendar, network.sites.numbers("capacity").tolist()
    horizon = network.settings.forecast.horizon_hours
    return fingerprint_of(VERSION, calendar.start, calendar.end, calendar.gate, capacities, horizon)


def hours_path(store: Store, digest: str) -> Path:
    """Return the path of the hourly values of the period, or the editions, with this digest."""
    return store.folder / "intake" / "hours" / f"{digest}.parquet"


def _day_entries(hours: pl.DataFrame) -> dict[int, list[DayEntry]]:
    """Return the day entries by period number. The hours must be sorted by day and pass."""
    key = ["day", "pass_"]
    new = hours.select(*key, "site_id", period=pl.col("day").to_physical() // PERIOD_DAYS)
    new = new.unique(["period", "pass_", "site_id"], keep="first", maintain_order=True)
    sites = {(day, pass_): ids for day, pass_, ids in new.group_by(key).agg("site_id").rows()}
    # Polars' own hash may change between its versions, so the digest is made from the bytes.
    names = pl.concat_str("site_id", "variable", "label", separator="\0", ignore_nulls=True)
    texts = hours.group_by(key, maintain_order=True).agg(pl.len(), text=names.str.join("\n"))
    numeric_columns = hours.select(pl.col("time").to_physical(), pl.selectors.numeric())
    numbers = numeric_columns.cast(pl.Float64).fill_null(np.inf).to_numpy(order="c")
    days, start = defaultdict(list), 0
    for day, pass_, count, text in texts.iter_rows():
        digest = hashlib.sha256(numbers[start : start + count].tobytes() + text.encode())
        new_sites = sites.get((day, pass_), [])
        entry = DayEntry(day=day, pass_=pass_, digest=digest.hexdigest()[:32], sites=new_sites)
        days[period_of(day)].append(entry)
        start += count
    return days


@dataclass
class LedgerUpdater:
    """Updates the ledger, the stored samples of each file and the hours of each period.

    They are written to `store`. If `archive_of` is given, the files are read with the archive of
    that other store, and that archive does not change.
    """

    network: Network
    store: Store
    archive_of: Store | None = None
    _files: KeptFiles = field(init=False)

    def update(self, redo: int | None = None) -> Ledger:
        """Return the updated ledger. The period `redo` is computed even if it is fresh."""
        with self.store.lock(ledger_path(self.store)):
            old = load_ledger(self.store)
            new = Ledger(files=self._update_files(old.files))
            reports, stale = new.reports, []
            versions = Versions(reports, self._load_samples)
            for period in periods_with_samples(self.network, reports):
                entry = old.periods.get(period.number)
                if (
                    entry
                    and entry.fingerprint == self._period_fingerprint(period, versions)
                    and period.number != redo
                ):
                    new.periods[period.number] = entry
                else:
                    stale.append(period)
            for batch in batches(stale):
                new.periods |= self._compute_periods(batch, versions)
            if new != old:
                write_atomically(ledger_path(self.store), new.model_dump_json().encode())
                self._delete_unused(old, new)
            return new

    def _update_files(self, old: dict[str, FileEntry]) -> dict[str, FileEntry]:
        """Return the new file entries, after reading and archiving files as needed."""
        known = {key: (entry.fingerprint, entry.report) for key, entry in old.items()}
        folder = (self.archive_of or self.store).folder
        self._files = files = KeptFiles(self.network, folder, known, self.archive_of is None)
        files.update(self._save_samples, self._load_samples)
        require_usable_files(self.network, list(files.reports.values()))
        return {
            key: FileEntry(fingerprint=files.fingerprints[key], report=report)
            for key, report in files.reports.items()
        }

    def _samples_fingerprint(self, report: FileReport) -> str:
        evidence = report.evidence
        borrowed = [getattr(evidence.lent, convention) for convention in sorted(evidence.borrowed)]
        return f"{self._files.fingerprints[report.key]}{borrowed}"

    def _period_fingerprint(self, period: FourWeekPeriod, versions: Versions) -> str:
        reports = [each for own in period.reports for each in (own, *versions.replacing(own))]
        files = [(report.key, self._samples_fingerprint(report)) for report in reports]
        return fingerprint_of(self._settings, files)

    @cached_property
    def _settings(self) -> str:
        return settings_fingerprint(self.network)

    def _samples_path(self, key: str) -> Path:
        return self.store.folder / "intake" / "samples" / f"{fingerprint_of(key)}.parquet"

    def _samples(self, report: FileReport) -> Recipe[pl.DataFrame]:
        """Return the recipe of a file's samples. It reads the file again if they are lost."""

        def read() -> pl.DataFrame:
            file = self._files.files[report.key]
            return read_file(file, self.network, report.evidence.lent)[1]

        path, fingerprint = self._samples_path(report.key), self._samples_fingerprint(report)
        return Recipe(self.store, path, Parquet("lz4"), fingerprint, read)

    def _save_samples(self, report: FileReport, samples: pl.DataFrame) -> None:
        if len(samples):
            self._samples(report).put(samples)

    def _load_samples(self, report: FileReport) -> pl.DataFrame:
        return self._samples(report).load()

    def _compute_periods(
        self, batch: Sequence[FourWeekPeriod], versions: Versions
    ) -> dict[int, PeriodEntry]:
        """Return the entries of these periods, after computing and storing their hourly values."""
        hours, overridden = aggregate_periods(self.network, batch, versions.samples)
        passes = {variable.name: variable.pass_ for variable in self.network.variables}
        pass_ = pl.col("variable").replace_strict(passes, return_dtype=pl.Enum(get_args(Pass)))
        hours = hours.drop("source").with_columns(pass_=pass_)
        hours = hours.sort("day", "pass_", "variable", "site_id", "time")
        days = _day_entries(hours)
        hours = hours.drop("pass_").cast({pl.Enum: pl.String})
        entries = {}
        for period in batch:
            rejected = overridden.get(period.number, [])
            entry = PeriodEntry(
                fingerprint=self._period_fingerprint(period, versions),
                days=days[period.number],
                overridden=[row for _, row in rejected],
                overridden_times=[time for time, _ in rejected],
                editions=self._store_editions(period, versions),
            )
            if entry.days:
                rows = hours.filter(pl.col("day").is_between(entry.days[0].day, entry.days[-1].day))
                path = hours_path(self.store, entry.digest)
                Recipe(self.store, path, Parquet(), entry.digest, rows.clone).load()
            entries[period.number] = entry
        return entries

    def _store_editions(self, period: FourWeekPeriod, versions: Versions) -> dict[date, str]:
        """Return the digest of each day's editions, after storing them."""
        digests = {}
        for rows in aggregate_editions(self.network, period, versions.samples).partition_by("day"):
            digests[rows["day"][0]] = digest = fingerprint_of(rows.write_csv())
            Recipe(self.store, hours_path(self.store, digest), Parquet(), digest, rows.clone).load()
        return digests

    def _delete_unused(self, old: Ledger, new: Ledger) -> None:
        in_use = {self._samples_path(key) for key in new.files}
        for path in set(self._samples_path("any").parent.glob("*.parquet")) - in_use:
            path.unlink(missing_ok=True)
        wanted = {hours_path(self.store, digest) for digest in new.digests}
        outdated = {hours_path(self.store, digest) for digest in old.digests} - wanted
        for path in hours_path(self.store, "any").parent.glob("*.parquet"):
            if path in outdated:
                # The time to keep a file counts from when it was replaced.
                path.touch()
            elif path not in wanted and time.time() - path.stat().st_mtime > KEEP_OLD_HOURS_SECONDS:
                path.unlink()
