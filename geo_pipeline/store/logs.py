"""What was given out. A log cannot be computed again, so its files are only ever added to.

Each file has a spare, and either is restored from the other.
"""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path

import polars as pl

from geo_pipeline.errors import InputError
from geo_pipeline.store.atomic import write_atomically
from geo_pipeline.store.serializers import DamagedFileError, Parquet
from geo_pipeline.store.store import Store
from geo_pipeline.store.tables import LOGS


def log_files(store: Store, log: str, day: date | None = None) -> list[Path]:
    """In the order of their days, and then of their writing."""
    folder, pattern = store.log_folder(log), f"{day or '????-??-??'}.{'[0-9]' * 6}.parquet"
    own, spare = (
        {path.name: path.stat().st_size for path in each.glob(pattern)}
        for each in (folder, _spare_of(folder / "any").parent)
    )
    for name in {name for name, _ in own.items() ^ spare.items()}:
        with suppress(InputError):  # which is for whoever needs its rows to hear
            restore(folder / name)
    return [folder / name for name in sorted(own | spare)]


def _spare_of(path: Path) -> Path:
    return path.parents[1] / "spare" / path.parent.name / path.name


def restore(path: Path) -> pl.DataFrame:
    """The rows of the file or its spare, whichever is sound. The other is written anew."""
    for one, other in ((path, _spare_of(path)), (_spare_of(path), path)):
        with suppress(FileNotFoundError, DamagedFileError):
            rows = Parquet().parse(data := one.read_bytes())
            write_atomically(other, data)
            return rows
    raise InputError(
        f"{path} is damaged, and so is {_spare_of(path)}. "
        "Restore one from a backup, or move both out of the store."
    )


def read_log(log: str, paths: Sequence[Path]) -> pl.DataFrame:
    tables = [LOGS[log].to_frame()]
    for path in paths:
        try:
            tables.append(Parquet().parse(path.read_bytes()))
        except (FileNotFoundError, DamagedFileError):
            tables.append(restore(path))
    return pl.concat(tables)


def append(store: Store, log: str, day: date, rows: pl.DataFrame) -> None:
    """The caller holds a lock that covers that day of the log."""
    earlier = log_files(store, log, day)
    number = int(earlier[-1].stem.partition(".")[2]) + 1 if earlier else 1
    path, data = store.log_folder(log) / f"{day}.{number:06}.parquet", Parquet().dump(rows, log)
    write_atomically(path, data)
    write_atomically(_spare_of(path), data)


def record_issue(store: Store, day: date, forecasts: pl.DataFrame, now: datetime) -> None:
    """Unless it is what was last given out for that day. The caller holds that day's lock."""
    log = "issued_forecasts"
    with suppress(InputError):
        if read_log(log, log_files(store, log, day)[-1:]).drop("recorded_at").equals(forecasts):
            return
    append(store, log, day, forecasts.with_columns(recorded_at=now))
