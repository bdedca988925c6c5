"""What the store knows of the operator's files, so that only new and changed ones are read."""

import hashlib
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import get_args

import numpy as np
import polars as pl
from pydantic import BaseModel, ValidationError

from geo_pipeline.config.network import Network
from geo_pipeline.core.variables import Pass
from geo_pipeline.ingest.aggregate.periods import (
    DAYS,
    Period,
    batches,
    hours_of,
    period_of,
    periods_of,
)
from geo_pipeline.ingest.parse.file_reader import read_file
from geo_pipeline.ingest.parse.file_report import FileReport, RejectedRow
from geo_pipeline.ingest.sources.archive import keep_copies, withdraw
from geo_pipeline.ingest.sources.files import MemoryFile
from geo_pipeline.ingest.sources.read_files import read_changed_files, require_usable_files
from geo_pipeline.store.atomic import write_atomically
from geo_pipeline.store.recipe import Recipe, fingerprint_of
from geo_pipeline.store.serializers import Parquet
from geo_pipeline.store.store import Store

VERSION = 4
# A step that began before the files changed may still want the hours that it was told of.
KEPT_SECONDS = 24 * 3600


class FileEntry(BaseModel):
    fingerprint: str
    report: FileReport
    is_copy: bool = False


class DayEntry(BaseModel):
    """`sites` are those of the period that have their first reading of the pass on this day."""

    day: date
    pass_: str
    digest: str
    sites: list[str | None]


class PeriodEntry(BaseModel):
    fingerprint: str
    days: list[DayEntry]
    overridden: list[RejectedRow]

    @property
    def digest(self) -> str:
        return fingerprint_of([(day.day, day.pass_, day.digest) for day in self.days])


class Ledger(BaseModel):
    files: dict[str, FileEntry] = {}
    periods: dict[int, PeriodEntry] = {}


def file_fingerprints(network: Network, files: Sequence[MemoryFile]) -> dict[str, str]:
    """Each covers the file's state and all that its samples depend on, without opening it."""
    settings = network.settings.model_dump(include={"timezone", "sites", "variables"})
    shared = fingerprint_of(VERSION, settings, network.sites.ids)
    sources = [fingerprint_of(shared, source.model_dump()) for source in network.settings.sources]
    return {file.key: fingerprint_of(sources[file.number], _stamp(file.path)) for file in files}


def _stamp(path: Path) -> tuple[int, int, int] | None:
    with suppress(OSError):
        stat = path.stat()
        # Copying and unpacking tools set the time of modification back, but not that of change.
        return stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
    return None


def settings_fingerprint(network: Network) -> str:
    """What hours depend on beside their samples."""
    calendar, capacities = network.calendar, network.sites.numbers("capacity").tolist()
    return fingerprint_of(VERSION, calendar.start, calendar.end, calendar.gate, capacities)


def hours_path(store: Store, digest: str) -> Path:
    return store.folder / "intake" / "hours" / f"{digest}.parquet"


def _day_entries(hours: pl.DataFrame) -> dict[int, list[DayEntry]]:
    """For each period, from hours in the order of day and pass."""
    key = ["day", "pass_"]
    new = hours.select(*key, "site_id", period=pl.col("day").to_physical() // DAYS)
    new = new.unique(["period", "pass_", "site_id"], keep="first", maintain_order=True)
    sites = {(day, pass_): ids for day, pass_, ids in new.group_by(key).agg("site_id").rows()}
    # A digest must outlast Polars' versions, so it is of the bytes and not Polars' own hash.
    names = pl.concat_str("site_id", "variable", "label", separator="\0", ignore_nulls=True)
    texts = hours.group_by(key, maintain_order=True).agg(pl.len(), text=names.str.join("\n"))
    figures = hours.select(pl.col("time").to_physical(), pl.selectors.numeric())
    numbers = figures.cast(pl.Float64).fill_null(np.inf).to_numpy(order="c")
    days, start = defaultdict(list), 0
    for day, pass_, count, text in texts.iter_rows():
        digest = hashlib.sha256(numbers[start : start + count].tobytes() + text.encode())
        own = sites.get((day, pass_), [])
        entry = DayEntry(day=day, pass_=pass_, digest=digest.hexdigest()[:32], sites=own)
        days[period_of(day)].append(entry)
        start += count
    return days


@dataclass(frozen=True)
class LedgerUpdater:
    """Keeps each file's samples and each period's hours, and the ledger that lists them."""

    network: Network
    store: Store
    files: Sequence[MemoryFile]
    fingerprints: dict[str, str]

    @property
    def _path(self) -> Path:
        return self.store.folder / "intake" / "ledger.json"

    def update(self, redo: int | None = None) -> Ledger:
        """Bring all up to date, and the period `redo` even if it seems to be."""
        with self.store.lock(self._path):
            old = self._stored()
            new = Ledger(files=self._read(old.files))
            reports = [entry.report for entry in new.files.values()]
            stale = []
            for period in periods_of(self.network, reports):
                entry = old.periods.get(period.number)
                if entry and entry.fingerprint == self._of_period(period) and period.number != redo:
                    new.periods[period.number] = entry
                else:
                    stale.append(period)
            for batch in batches(stale):
                new.periods |= self._compute(batch)
            if new != old:
                write_atomically(self._path, new.model_dump_json().encode())
                self._tidy(old, new)
            return new

    def _read(self, old: dict[str, FileEntry]) -> dict[str, FileEntry]:
        files = [file for file in self.files if not file.is_copy or file.path.exists()]
        was_there = {key for key, entry in old.items() if not entry.is_copy}
        reports = {
            key: entry.report
            for key, entry in old.items()
            if entry.fingerprint == self.fingerprints.get(key)
        }
        changed = self.fingerprints.keys() - reports.keys()
        reports = {r.key: r for r in read_changed_files(self.network, files, reports, self._keep)}
        if len(files) > len(files := withdraw(self.store, files, reports, was_there)):
            reports = {
                r.key: r for r in read_changed_files(self.network, files, reports, self._keep)
            }
        require_usable_files(self.network, [reports[file.key] for file in files])
        keep_copies(self.store, files, reports, changed)
        return {
            file.key: FileEntry(
                fingerprint=self.fingerprints[file.key],
                report=reports[file.key],
                is_copy=file.is_copy,
            )
            for file in files
        }

    def _stored(self) -> Ledger:
        try:
            return Ledger.model_validate_json(self._path.read_bytes())
        except (FileNotFoundError, ValidationError):
            return Ledger()

    def _of_samples(self, report: FileReport) -> str:
        evidence = report.evidence
        lent = [getattr(evidence.lent, habit) for habit in sorted(evidence.borrowed)]
        return f"{self.fingerprints[report.key]}{lent}"

    def _of_period(self, period: Period) -> str:
        files = [(report.key, self._of_samples(report)) for report in period.reports]
        return fingerprint_of(self._settings, files)

    @cached_property
    def _settings(self) -> str:
        return settings_fingerprint(self.network)

    def _samples_path(self, key: str) -> Path:
        return self.store.folder / "intake" / "samples" / f"{fingerprint_of(key)}.parquet"

    def _samples(self, report: FileReport) -> Recipe[pl.DataFrame]:
        """If they have been lost or damaged, their file is read again."""

        def read() -> pl.DataFrame:
            file = next(file for file in self.files if file.key == report.key)
            return read_file(file, self.network, report.evidence.lent)[1]

        path, fingerprint = self._samples_path(report.key), self._of_samples(report)
        return Recipe(self.store, path, Parquet("lz4"), fingerprint, read)

    def _keep(self, report: FileReport, samples: pl.DataFrame) -> None:
        if len(samples):
            self._samples(report).put(samples)

    def _compute(self, batch: Sequence[Period]) -> dict[int, PeriodEntry]:
        hours, overridden = hours_of(self.network, batch, lambda r: self._samples(r).load())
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
                fingerprint=self._of_period(period), days=days[period.number], overridden=rejected
            )
            if entry.days:
                rows = hours.filter(pl.col("day").is_between(entry.days[0].day, entry.days[-1].day))
                path = hours_path(self.store, entry.digest)
                Recipe(self.store, path, Parquet(), entry.digest, rows.clone).load()
            entries[period.number] = entry
        return entries

    def _tidy(self, old: Ledger, new: Ledger) -> None:
        for key in old.files.keys() - new.files.keys():
            self._samples_path(key).unlink(missing_ok=True)
        wanted = {hours_path(self.store, entry.digest) for entry in new.periods.values()}
        outdated = {hours_path(self.store, entry.digest) for entry in old.periods.values()} - wanted
        for path in hours_path(self.store, "any").parent.glob("*.parquet"):
            if path in outdated:
                path.touch()
            elif path not in wanted and time.time() - path.stat().st_mtime > KEPT_SECONDS:
                path.unlink()
