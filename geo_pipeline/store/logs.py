"""What was given out. A log cannot be computed again, so its files are only ever added to."""

from contextlib import suppress
from datetime import date, datetime
from pathlib import Path

import polars as pl

from geo_pipeline.store.atomic import replacing
from geo_pipeline.store.formats import DamagedFileError, Parquet
from geo_pipeline.store.store import Store


def log_files(store: Store, log: str, day: date | None = None) -> list[Path]:
    """In the order of their days, and then of their writing."""
    return sorted(store.log_folder(log).glob(f"{day or '????-??-??'}.{'[0-9]' * 6}.parquet"))


def record_issue(store: Store, day: date, forecasts: pl.DataFrame, now: datetime) -> None:
    """Unless it is what was last given out for that day. The caller holds that day's lock."""
    earlier = log_files(store, "issued_forecasts", day)
    with suppress(IndexError, DamagedFileError):
        if Parquet().parse(earlier[-1].read_bytes()).drop("recorded_at").equals(forecasts):
            return
    number = int(earlier[-1].stem.partition(".")[2]) + 1 if earlier else 1
    with replacing(store.log_folder("issued_forecasts") / f"{day}.{number:06}.parquet") as scratch:
        forecasts.with_columns(recorded_at=now).write_parquet(scratch)
