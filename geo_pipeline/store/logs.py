"""What was given out. A log cannot be computed again, so its files are only ever added to."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path

import polars as pl

from geo_pipeline.errors import InputError
from geo_pipeline.store.atomic import replacing
from geo_pipeline.store.formats import DamagedFileError, Parquet
from geo_pipeline.store.store import Store
from geo_pipeline.store.tables import LOGS

RESTORE = "Restore it from a backup, or move it out of the store."


def log_files(store: Store, log: str, day: date | None = None) -> list[Path]:
    """In the order of their days, and then of their writing."""
    return sorted(store.log_folder(log).glob(f"{day or '????-??-??'}.{'[0-9]' * 6}.parquet"))


def read_log(log: str, paths: Sequence[Path]) -> pl.DataFrame:
    tables = [LOGS[log].to_frame()]
    for path in paths:
        try:
            tables.append(Parquet().parse(path.read_bytes()))
        except DamagedFileError:
            raise InputError(f"{path} is damaged. {RESTORE}") from None
    return pl.concat(tables)


def append(store: Store, log: str, day: date, rows: pl.DataFrame) -> None:
    """The caller holds a lock that covers that day of the log."""
    earlier = log_files(store, log, day)
    number = int(earlier[-1].stem.partition(".")[2]) + 1 if earlier else 1
    with replacing(store.log_folder(log) / f"{day}.{number:06}.parquet") as scratch:
        rows.write_parquet(scratch)


def record_issue(store: Store, day: date, forecasts: pl.DataFrame, now: datetime) -> None:
    """Unless it is what was last given out for that day. The caller holds that day's lock."""
    earlier = log_files(store, "issued_forecasts", day)
    with suppress(IndexError, DamagedFileError):
        if Parquet().parse(earlier[-1].read_bytes()).drop("recorded_at").equals(forecasts):
            return
    append(store, "issued_forecasts", day, forecasts.with_columns(recorded_at=now))
