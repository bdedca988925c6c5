"""The logs of issued forecasts and sent alerts.

A log cannot be computed again, so files are only added to it. Each file has a spare copy. If one of
the two is damaged, it is restored from the other.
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
    """Return the files of a log, by day and then in the order of writing.

    A file or spare copy that is missing or has another size is restored first.
    """
    folder, pattern = store.log_folder(log), f"{day or '????-??-??'}.{'[0-9]' * 6}.parquet"
    own, spare = (
        {path.name: path.stat().st_size for path in each.glob(pattern)}
        for each in (folder, _spare_path(folder / "any").parent)
    )
    for name in {name for name, _ in own.items() ^ spare.items()}:
        with suppress(InputError):  # the error is raised again when the rows are read
            restore(folder / name)
    return [folder / name for name in sorted(own | spare)]


def _spare_path(path: Path) -> Path:
    return path.parents[1] / "spare" / path.parent.name / path.name


def restore(path: Path) -> pl.DataFrame:
    """Return the rows of the file or else of its spare copy, and overwrite the other one."""
    for one, other in ((path, _spare_path(path)), (_spare_path(path), path)):
        with suppress(FileNotFoundError, DamagedFileError):
            rows = Parquet().parse(data := one.read_bytes())
            write_atomically(other, data)
            return rows
    raise InputError(
        f"{path} is damaged, and so is its copy {_spare_path(path)}. "
        "Restore one from a backup, or move both out of the store."
    )


def read_log(log: str, paths: Sequence[Path]) -> pl.DataFrame:
    """Return the rows of these files of a log. A damaged file is restored."""
    tables = [LOGS[log].to_frame()]
    for path in paths:
        try:
            tables.append(Parquet().parse(path.read_bytes()))
        except (FileNotFoundError, DamagedFileError):
            tables.append(restore(path))
    # A file of an earlier release may lack the newer columns.
    return pl.concat(tables, how="diagonal")


def append(store: Store, log: str, day: date, rows: pl.DataFrame) -> None:
    """Add the rows to the log as a new file. The caller must hold a lock for that day's log."""
    earlier = log_files(store, log, day)
    number = int(earlier[-1].stem.partition(".")[2]) + 1 if earlier else 1
    path, data = store.log_folder(log) / f"{day}.{number:06}.parquet", Parquet().dump(rows, log)
    write_atomically(path, data)
    write_atomically(_spare_path(path), data)


def record_issue(store: Store, day: date, forecasts: pl.DataFrame, now: datetime) -> None:
    """Log a day's forecasts, unless they equal the last logged ones. The caller holds the lock."""
    log = "issued_forecasts"
    with suppress(InputError):
        if read_log(log, log_files(store, log, day)[-1:]).drop("recorded_at").equals(forecasts):
            return
    append(store, log, day, forecasts.with_columns(recorded_at=now))
