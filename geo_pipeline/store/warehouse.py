"""The one DuckDB file that holds every table, and its single writer."""

import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path

import duckdb
import polars as pl

from geo_pipeline.errors import InputError
from geo_pipeline.store.atomic import replacing
from geo_pipeline.store.formats import DamagedFileError, Parquet
from geo_pipeline.store.logs import RESTORE
from geo_pipeline.store.sql_models import SqlModel
from geo_pipeline.store.store import Store, fingerprint_of
from geo_pipeline.store.tables import LOGS, TABLES

BATCH_BYTES = 8 * 2**20
CONFIG = {"autoinstall_known_extensions": False}
PLAIN_TYPE = re.compile(
    r"VARCHAR|BOOLEAN|DOUBLE|FLOAT|[A-Z]*INT|INTEGER|DECIMAL\(.*\)|DATE|TIMESTAMP[ \w]*"
)
LOADED = pl.Schema({"name": pl.String, "day": pl.String, "stamp": pl.String})


def connect(path: Path, *, read_only: bool = True) -> duckdb.DuckDBPyConnection:
    """A connection that shows times in UTC and downloads nothing."""
    connection = duckdb.connect(path, read_only=read_only, config={**CONFIG})
    connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
    return connection


def query(store: Store, sql: str) -> pl.DataFrame:
    """The result of a query on the published warehouse, which it cannot change."""
    with connect(store.warehouse) as connection:
        try:
            result = connection.sql(sql)
            return pl.DataFrame() if result is None else _frame(result)
        except duckdb.Error as error:
            raise InputError(f"The query failed. {error}") from None


def _frame(result: duckdb.DuckDBPyRelation) -> pl.DataFrame:
    """Types that Polars or a CSV file cannot hold, such as intervals and lists, come as text."""
    cells = [
        f"#{n}{'' if PLAIN_TYPE.fullmatch(str(dtype)) else '::VARCHAR'} AS c{n}"
        for n, dtype in enumerate(result.types, 1)
    ]
    rows, names = result.select(", ".join(cells)).pl(), result.columns
    rows.columns = [
        name if names.index(name) == n else f"{name}:{n}" for n, name in enumerate(names)
    ]
    return rows


def publish(
    store: Store,
    partitions: Mapping[str, Sequence[Path]],
    whole: Mapping[str, pl.DataFrame],
    models: Sequence[SqlModel],
) -> None:
    """Bring the warehouse up to these partition files, small whole tables and SQL models.

    The changed days are replaced in a copy, which is then swapped in. So readers never block the
    writer, and never see half an update.
    """
    layout = fingerprint_of(TABLES, LOGS, [model.create for model in models])
    with store.lock(store.warehouse):
        wanted = _stamps(partitions, whole, layout)
        loaded = _loaded(store.warehouse, layout)
        changed = pl.concat([wanted, loaded]).unique(keep="none")
        if changed.is_empty():
            return
        with replacing(store.warehouse) as scratch:
            if len(loaded):
                shutil.copyfile(store.warehouse, scratch)
            with connect(scratch, read_only=False) as connection:
                for table, paths in partitions.items():
                    _replace_days(connection, table, paths, set(changed.filter(name=table)["day"]))
                connection.execute("CREATE SCHEMA IF NOT EXISTS internal")
                for table, rows in {**whole, "internal.loaded": wanted}.items():
                    _run(connection, f"CREATE OR REPLACE TABLE {table} AS FROM given", rows)
                for model in models:
                    connection.execute(model.create)


def _stamps(
    partitions: Mapping[str, Sequence[Path]], whole: Mapping[str, pl.DataFrame], layout: str
) -> pl.DataFrame:
    """A mark for each file and whole table that changes when it does."""
    stamps = [("layout", "", layout)]
    stamps += [(table, "", fingerprint_of(rows.write_csv())) for table, rows in whole.items()]
    for table, paths in partitions.items():
        for path in paths:
            stat = path.stat()
            stamps.append((table, day_of(path), f"{path.name} {stat.st_size} {stat.st_mtime_ns}"))
    return pl.DataFrame(stamps, LOADED, orient="row")


def _loaded(warehouse: Path, layout: str) -> pl.DataFrame:
    """The stamps of what a warehouse holds; none if it must be built anew."""
    try:
        with connect(warehouse) as connection:
            loaded = connection.sql("FROM internal.loaded").pl()
    except duckdb.Error:
        return LOADED.to_frame()
    return loaded if layout in loaded["stamp"] else LOADED.to_frame()


def day_of(partition: Path) -> str:
    return partition.name.partition(".")[0]


def _replace_days(
    connection: duckdb.DuckDBPyConnection, table: str, paths: Sequence[Path], days: set[str]
) -> None:
    empty = (TABLES | LOGS)[table].to_frame()
    _run(connection, f"CREATE TABLE IF NOT EXISTS {table} AS FROM given", empty)
    connection.execute(f"DELETE FROM {table} WHERE day IN (SELECT unnest(?::DATE[]))", [list(days)])
    paths = [path for path in paths if day_of(path) in days]
    batch, size = [], 0
    for path in paths:
        data = path.read_bytes()
        try:
            batch.append(Parquet().parse(data))
        except DamagedFileError:
            mend = RESTORE if table in LOGS else f"Run {day_of(path)} again to rebuild it."
            raise InputError(f"{path} is damaged. {mend}") from None
        size += len(data)
        if size > BATCH_BYTES or path == paths[-1]:
            _run(connection, f"INSERT INTO {table} FROM given", pl.concat(batch, rechunk=True))
            batch, size = [], 0


def _run(connection: duckdb.DuckDBPyConnection, sql: str, given: pl.DataFrame) -> None:
    """Run a statement that reads from `given`."""
    connection.register("given", given.to_arrow())
    connection.execute(sql)
    connection.unregister("given")
