"""The ledger records which files have been read, so that only new and changed files are read.

The store's folder `intake/` holds the ledger, the samples of each file, and the hourly values of
each day. For rolling forecasts, it also holds each day's editions of the weather.
"""

import hashlib
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from itertools import groupby
from pathlib import Path

import numpy as np
import polars as pl
from pydantic import BaseModel, ValidationError

from geo_pipeline.config.network import Network
from geo_pipeline.ingest.aggregate.editions import aggregate_editions
from geo_pipeline.ingest.aggregate.hourly_values import Conflict
from geo_pipeline.ingest.aggregate.periods import (
    EDITION_WEEKS,
    FourWeekPeriod,
    batches,
    period_of,
    periods_with_samples,
)
from geo_pipeline.ingest.aggregate.site_ranges import sorted_hours
from geo_pipeline.ingest.parse.file_reader import WEEK, read_file
from geo_pipeline.ingest.parse.file_report import FileReport, RejectedRow
from geo_pipeline.ingest.sources.kept_files import VERSION, KeptFiles, source_fingerprints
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
    def day_digests(self) -> dict[date, str]:
        """Return a digest of each day's hourly values. It names the file that holds them."""
        by_day = groupby(self.days, lambda entry: entry.day)
        return {day: day_digest(each.digest for each in passes) for day, passes in by_day}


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
        by_day = (each for p in self.periods.values() for each in (p.day_digests, p.editions))
        return {digest for each in by_day for digest in each.values()}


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


def day_digest(of_passes: Iterable[str]) -> str:
    """Return the digest of a day's hourly values, given the digests of its passes."""
    return fingerprint_of(sorted(of_passes))


def hours_path(store: Store, digest: str) -> Path:
    """Return the path of the hourly values or the editions of the day with this digest."""
    return store.folder / "intake" / "hours" / f"{digest}.parquet"


def _day_entries(hours: pl.DataFrame) -> Iterator[DayEntry]:
    """Yield the entries of hours that are sorted by day and pass. Each lists all its sites."""
    key = ["day", "pass_"]
    # Polars' own hash may change between its versions, so the digest is made from the bytes.
    names = pl.concat_str("site_id", "variable", "label", separator="\0", ignore_nulls=True)
    sites = pl.col("site_id").unique(maintain_order=True)
    days = hours.group_by(key, maintain_order=True).agg(pl.len(), sites, text=names.str.join("\n"))
    numeric_columns, start = hours.select(pl.col("time").to_physical(), pl.selectors.numeric()), 0
    for day, pass_, count, ids, text in days.iter_rows():
        numbers = numeric_columns.slice(start, count).cast(pl.Float64).fill_null(np.inf)
        digest = hashlib.sha256(numbers.to_numpy(order="c").tobytes() + text.encode())
        yield DayEntry(day=day, pass_=pass_, digest=digest.hexdigest()[:32], sites=ids)
        start += count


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
        weeks = period.weeks_read
        if self.network.settings.forecast.horizon_hours:
            weeks = range(weeks.start, weeks.stop + EDITION_WEEKS)

        def content(report: FileReport) -> object:
            """Return what the period reads. A file that only grows leaves old periods fresh."""
            if (others := versions.replacing(report)) or not report.week_hashes:
                return [(each.key, self._samples_fingerprint(each)) for each in (report, *others)]
            hashes = [report.week_hashes.get(week) for week in weeks]
            return [report.key, report.order, report.parts, list(report.columns), hashes]

        return fingerprint_of(self._settings, list(map(content, period.reports)))

    @cached_property
    def _settings(self) -> str:
        return fingerprint_of(settings_fingerprint(self.network), source_fingerprints(self.network))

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
            # Another version of Polars may give other hashes. The hours are then computed again.
            rows = samples.select(week=pl.col("moment") // WEEK, hash=samples.hash_rows())
            report.week_hashes = dict(rows.group_by("week").sum().rows())
            self._samples(report).put(samples)

    def _load_samples(self, report: FileReport) -> pl.DataFrame:
        return self._samples(report).load()

    def _compute_periods(
        self, batch: Sequence[FourWeekPeriod], versions: Versions
    ) -> dict[int, PeriodEntry]:
        """Return the entries of these periods, after computing and storing their hourly values."""
        overridden, days = dict[int, list[Conflict]](), defaultdict[int, list[DayEntry]](list)
        seen = defaultdict[tuple[int, str], set[str | None]](set)
        for hours in sorted_hours(self.network, batch, versions.samples, overridden):
            rows = hours.drop("pass_").cast({pl.Enum: pl.String}).partition_by("day", as_dict=True)
            for day, passes in groupby(_day_entries(hours), lambda entry: entry.day):
                entries = list(passes)
                self._store_hours(day_digest(entry.digest for entry in entries), rows[day,])
                for entry in entries:
                    earlier = seen[period_of(day), entry.pass_]
                    entry.sites = [site for site in entry.sites if site not in earlier]
                    earlier.update(entry.sites)
                days[period_of(day)] += entries
        return {
            period.number: PeriodEntry(
                fingerprint=self._period_fingerprint(period, versions),
                days=days[period.number],
                overridden=[row for _, row in overridden.get(period.number, [])],
                overridden_times=[time for time, _ in overridden.get(period.number, [])],
                editions=self._store_editions(period, versions),
            )
            for period in batch
        }

    def _store_hours(self, digest: str, rows: pl.DataFrame) -> None:
        recipe = Recipe(self.store, hours_path(self.store, digest), Parquet(), digest, pl.DataFrame)
        if recipe.peek() is None:
            recipe.put(rows)

    def _store_editions(self, period: FourWeekPeriod, versions: Versions) -> dict[date, str]:
        """Return the digest of each day's editions, after storing them."""
        digests = {}
        for rows in aggregate_editions(self.network, period, versions.samples).partition_by("day"):
            digests[rows["day"][0]] = digest = fingerprint_of(rows.write_csv())
            self._store_hours(digest, rows)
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
