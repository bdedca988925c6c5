"""The warehouse: one DuckDB file with every table, which only one process writes at a time."""

import os
import re
import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import duckdb
import polars as pl

from geo_pipeline.errors import InputError, suggest
from geo_pipeline.store.atomic import TEMPORARY_FILES
from geo_pipeline.store.recipe import fingerprint_of
from geo_pipeline.store.serializers import DamagedFileError, Parquet
from geo_pipeline.store.spare_warehouse import next_warehouse
from geo_pipeline.store.sql_models import SqlModel, update_statements
from geo_pipeline.store.store import Store

# Takes a query and the values of its `$names`. Returns the result.
RunQuery = Callable[..., pl.DataFrame]
# A store has a file for each table and day. Listing them as entries of their folder is faster.
StoredFile = Path | os.DirEntry[str]
Partitions = Mapping[str, Sequence[StoredFile]]
BATCH_BYTES = 8 * 2**20
# BI tools and notebooks have older versions of DuckDB, so the file is written in this format.
OLDEST_READER = "v1.0.0"
CONFIG: dict[str, str | bool] = {
    "autoinstall_known_extensions": False,
    "storage_compatibility_version": OLDEST_READER,
}
# DuckDB uses the disk when publishing needs more memory than this.
WRITER_MEMORY = "2GB"
PLAIN_TYPE = re.compile(
    r"VARCHAR|BOOLEAN|DOUBLE|FLOAT|[A-Z]*INT|INTEGER|DECIMAL\(.*\)|DATE|TIMESTAMP[ \w]*"
)
# The table internal.loaded, which lists the state of every file that the warehouse holds.
LOADED = pl.Schema({"name": pl.String, "day": pl.String, "stamp": pl.String})


@dataclass(frozen=True)
class WarehouseLayout:
    """The tables that are loaded a day at a time, and the SQL models that are built on them."""

    schemas: Mapping[str, pl.Schema]
    models: Sequence[SqlModel]

    @property
    def public_models(self) -> list[SqlModel]:
        return [model for model in self.models if not model.is_internal]

    @property
    def fingerprint(self) -> str:
        return fingerprint_of(OLDEST_READER, self.schemas, [model.create for model in self.models])


class DamagedPartitionError(InputError):
    """A file of a table cannot be read."""

    def __init__(self, table: str, path: Path) -> None:
        super().__init__(f"{path} is damaged. Delete it, and run {day_of(path)} again.")
        self.table, self.path = table, path


def connect(path: Path, *, read_only: bool = True) -> duckdb.DuckDBPyConnection:
    """Return a connection that shows times in UTC and downloads no extension."""
    connection = duckdb.connect(path, read_only=read_only, config={**CONFIG})
    connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
    return connection


def query(store: Store, sql: str) -> pl.DataFrame:
    """Return the result of a query. The query cannot change the warehouse."""
    with query_session(store) as run_query:
        return run_query(sql)


def whole_table(store: Store, name: str) -> pl.DataFrame:
    """Return all rows of a table, sorted."""
    with query_session(store) as run_query:
        if name not in (known := run_query("SHOW TABLES")["name"].to_list()):
            raise InputError(f'There is no table "{name}". {suggest(name, known)}')
        return run_query(f'FROM "{name}" ORDER BY ALL')


@contextmanager
def query_session(store: Store) -> Iterator[RunQuery]:
    """Yield a function that runs queries. All of them see the same version of the warehouse."""

    def run_query(sql: str, **values: object) -> pl.DataFrame:
        try:
            result = connection.sql(sql, params=values or None)
            return pl.DataFrame() if result is None else _frame(result)
        except duckdb.Error as error:
            raise InputError(f"The query failed. {error}") from None

    with connect(store.warehouse) as connection:
        yield run_query


def _frame(result: duckdb.DuckDBPyRelation) -> pl.DataFrame:
    """Return the result as a frame. Intervals, lists and other such types become text."""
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
    partitions: Partitions,
    whole_tables: Mapping[str, pl.DataFrame],
    layout: WarehouseLayout,
) -> None:
    """Update the warehouse to match these files, small whole tables and SQL models.

    The changed days are replaced in another file, which then replaces the warehouse. So readers
    never block the writer, and never see half an update.
    """
    with store.lock(store.warehouse):
        for leftover in store.folder.glob(
            TEMPORARY_FILES.replace("*", f"{store.warehouse.name}", 1)
        ):
            shutil.rmtree(leftover) if leftover.is_dir() else leftover.unlink()
        try:
            _update(
                store, partitions, whole_tables, layout, _loaded_states(store.warehouse, layout)
            )
        except duckdb.Error:  # the old warehouse may be damaged, so build a new one
            try:
                _update(store, partitions, whole_tables, layout, LOADED.to_frame())
            except (
                duckdb.IOException,
                duckdb.TransactionException,
                duckdb.FatalException,
            ) as error:
                raise OSError(None, str(error), store.warehouse) from None


def days_behind(store: Store, partitions: Partitions, layout: WarehouseLayout) -> set[str]:
    """Return the days on which the warehouse differs from these files."""
    loaded = _loaded_states(store.warehouse, layout)
    return set(_differences(_file_states(partitions, {}, layout), loaded)["day"]) - {""}


def _update(
    store: Store,
    partitions: Partitions,
    whole_tables: Mapping[str, pl.DataFrame],
    layout: WarehouseLayout,
    loaded: pl.DataFrame,
) -> None:
    wanted = _file_states(partitions, whole_tables, layout)
    if _differences(wanted, loaded).is_empty():
        return
    with next_warehouse(store, is_empty=loaded.is_empty()) as file:
        with connect(file, read_only=False) as connection:
            connection.execute(f"SET memory_limit = '{WRITER_MEMORY}'")
            # The file may be one publish behind the warehouse.
            held = connection.sql("FROM internal.loaded").pl() if len(loaded) else loaded
            for table in partitions if loaded.is_empty() else ():
                _replace_table(connection, table, layout.schemas[table].to_frame())
            first_days = _load(connection, partitions, whole_tables, wanted, held)
            _update_models(connection, layout.models, None if loaded.is_empty() else first_days)
            _replace_table(connection, "internal.loaded", wanted)
            connection.execute("CHECKPOINT")  # closing would not report a full disk
        # If a user wrote to the old file, DuckDB must not apply those writes to the new file.
        Path(f"{store.warehouse}.wal").unlink(missing_ok=True)


def _load(
    connection: duckdb.DuckDBPyConnection,
    partitions: Partitions,
    whole_tables: Mapping[str, pl.DataFrame],
    wanted: pl.DataFrame,
    held: pl.DataFrame,
) -> dict[str, date]:
    """Return the first changed day of each table that differs from `wanted`, after loading it."""
    changed, first_days = _differences(wanted, held), {}
    for table, paths in partitions.items():
        if days := set(changed.filter(name=table)["day"]):
            _replace_days(connection, table, paths, days)
            first_days[table] = date.fromisoformat(min(days))
    for table, rows in whole_tables.items():
        if table in changed["name"]:
            is_by_day = len(held) and "day" in rows
            first_days[table] = (
                _first_difference(connection, table, rows) if is_by_day else date.min
            )
            _replace_table(connection, table, rows)
    return first_days


def _differences(one: pl.DataFrame, other: pl.DataFrame) -> pl.DataFrame:
    return pl.concat([one, other]).unique(keep="none")


def _first_difference(
    connection: duckdb.DuckDBPyConnection, table: str, rows: pl.DataFrame
) -> date:
    """Return the first day on which a table differs from these rows."""
    return min(_differences(connection.sql(f"FROM {table}").pl(), rows)["day"], default=date.min)


def _update_models(
    connection: duckdb.DuckDBPyConnection,
    models: Sequence[SqlModel],
    first_days: dict[str, date] | None,
) -> None:
    """Update the models that read a changed table, given the first changed day of each such table.

    Without `first_days`, all models are created.
    """
    for model in models:
        if first_days is None:
            connection.execute(model.create)
        elif changes := [first_days[name] for name in model.needs if name in first_days]:
            first_days[model.name] = min(changes)
            if model.materialized == "TABLE":
                connection.execute(update_statements(model, min(changes), models))


def _replace_table(connection: duckdb.DuckDBPyConnection, table: str, rows: pl.DataFrame) -> None:
    _execute_with_frame(connection, f"CREATE OR REPLACE TABLE {table} AS FROM given", rows)


def _file_states(
    partitions: Partitions,
    whole_tables: Mapping[str, pl.DataFrame],
    layout: WarehouseLayout,
) -> pl.DataFrame:
    """Return a row for each file and each whole table. The row changes when the content does."""
    states = [("layout", "", layout.fingerprint)]
    states += [
        (table, "", fingerprint_of(rows.write_csv())) for table, rows in whole_tables.items()
    ]
    for table, paths in partitions.items():
        for path in paths:
            stat = path.stat()
            states.append((table, day_of(path), f"{path.name} {stat.st_size} {stat.st_mtime_ns}"))
    return pl.DataFrame(states, LOADED, orient="row")


def _loaded_states(warehouse: Path, layout: WarehouseLayout) -> pl.DataFrame:
    """Return the states that the warehouse holds, or no rows if it must be built again."""
    try:
        with connect(warehouse) as connection:
            loaded = connection.sql("FROM internal.loaded").pl()
            sizes = connection.sql("SELECT used_blocks * block_size FROM pragma_database_size()")
            is_complete = sizes.pl().item() <= warehouse.stat().st_size
    except duckdb.Error:
        return LOADED.to_frame()
    return loaded if is_complete and layout.fingerprint in loaded["stamp"] else LOADED.to_frame()


def day_of(partition: StoredFile) -> str:
    """Return the day in the name of a stored file, such as 2024-03-31."""
    return partition.name.partition(".")[0]


def _replace_days(
    connection: duckdb.DuckDBPyConnection, table: str, files: Sequence[StoredFile], days: set[str]
) -> None:
    # The first condition lets DuckDB skip the earlier rows without reading them.
    is_replaced = f"day >= '{min(days)}' AND day IN (SELECT unnest(?::DATE[]))"
    connection.execute(f"DELETE FROM {table} WHERE {is_replaced}", [list(days)])
    paths = [Path(file) for file in files if day_of(file) in days]
    batch, size = [], 0
    for path in paths:
        data = path.read_bytes()
        try:
            batch.append(Parquet().parse(data))
        except DamagedFileError:
            raise DamagedPartitionError(table, path) from None
        size += len(data)
        if size > BATCH_BYTES or path == paths[-1]:
            # A file of an earlier release may lack the newer columns. They are then null.
            rows = pl.concat(batch, how="diagonal", rechunk=True)
            _execute_with_frame(connection, f"INSERT INTO {table} BY NAME FROM given", rows)
            batch, size = [], 0


def _execute_with_frame(
    connection: duckdb.DuckDBPyConnection, sql: str, given: pl.DataFrame
) -> None:
    """Run a statement that reads the frame under the name `given`."""
    connection.register("given", given.to_arrow())
    connection.execute(sql)
    connection.unregister("given")
