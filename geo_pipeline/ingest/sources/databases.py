"""Fetch the new rows of a database source into a Parquet file in the store.

Each fetch is a new version of that file. So the archive keeps a database's rows as it keeps those
of a logger that holds only its last days.
"""

import filecmp
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.config.source_settings import Source
from geo_pipeline.core.calendar import DAY
from geo_pipeline.ingest.file_errors import FileError
from geo_pipeline.ingest.formats.layout import TableLayout
from geo_pipeline.ingest.formats.size_limits import MAX_ROWS
from geo_pipeline.ingest.parse.timestamps import EPOCHS
from geo_pipeline.store.atomic import replacing, write_atomically
from geo_pipeline.store.store import Store
from geo_pipeline.text.clocks import SECOND

if TYPE_CHECKING:
    from sqlalchemy import URL, Connection, Result

BATCH_CELLS, CONNECT_SECONDS = 500_000, 20
# A step of a Dagster run does not repeat a fetch that is more recent than this.
RECENT_FETCH_SECONDS = 60


def fetched_path(store_folder: Path, name: str) -> Path:
    """Return the path of the last rows that were fetched for the source with this name."""
    return store_folder / "fetched" / f"{name}.parquet"


def failure_path(store_folder: Path, name: str) -> Path:
    """Return the path of the file that has the cause while a source's last fetch has failed."""
    return store_folder / "fetched" / f"{name}.failed"


def fetch_databases(network: Network, store: Store, max_age_seconds: float = 0) -> None:
    """Fetch the new rows of each database source, unless its last fetch is recent enough.

    A failure raises no error. Its cause is stored, and is reported like an unreadable file.
    """
    sources = [source for source in network.settings.sources if source.database_env]
    for name in dict.fromkeys(source.name for source in sources):
        path, failure = fetched_path(store.folder, name), failure_path(store.folder, name)
        attempt = path.with_suffix(".tried")
        with store.lock(path):
            if attempt.exists() and time.time() - attempt.stat().st_mtime < max_age_seconds:
                continue
            try:
                _fetch([source for source in sources if source.name == name], network, path)
                failure.unlink(missing_ok=True)
            except FileError as error:
                write_atomically(failure, error.cause.encode())
            attempt.touch()


def _fetch(sources: list[Source], network: Network, path: Path) -> None:
    """Write the new rows to `path`. The file stays as it is if they are the same, or none."""
    from sqlalchemy.exc import DBAPIError

    source, since = sources[0], _since(sources, path)
    with _connect(source, network.folder) as connection:
        try:
            result = _select(connection, source, since)
        except DBAPIError:
            if since is None:
                raise
            # The type of the time column may not allow the comparison.
            connection.rollback()
            result = _select(connection, source, None)
        with suppress(_NothingNewError), replacing(path) as scratch:
            rows = _write_rows(result, scratch)
            if path.exists() and (not rows or filecmp.cmp(path, scratch, shallow=False)):
                raise _NothingNewError


class _NothingNewError(Exception):
    pass


def _since(sources: list[Source], last: Path) -> tuple[str, str | int] | None:
    """Return the time column and the first value to fetch, or None to fetch all rows.

    The value is in the form of the column. It is None unless the column can be sorted by time.
    """
    if not last.exists() or any(source.removed == "drop" for source in sources):
        return None
    try:
        rows = pl.scan_parquet(last, glob=False)
        names = rows.collect_schema().names()
        if (position := TableLayout(names).find(sources[0].time_columns[0])) is None:
            return None
        cells = rows.select(cell=pl.nth(position)).drop_nulls()
        day = pl.col("cell").str.extract(r"^(\d{4}-\d\d-\d\d)").str.to_date(strict=False)
        number = pl.col("cell").cast(pl.Float64, strict=False)
        newest_day, newest_number = cells.select(day=day.max(), n=number.max()).collect().row(0)
    except (FileError, pl.exceptions.PolarsError):
        return None
    # A forecast or a wrong timestamp can lie in the future.
    fetched_on = datetime.fromtimestamp(last.stat().st_mtime, UTC).date()

    def first_day(newest: date) -> date:
        return min(newest, fetched_on) - max(each.overlap_days for each in sources) * DAY

    if newest_day:
        return names[position], str(first_day(max(newest_day, date(1900, 1, 1))))
    for low, high, unit in EPOCHS:
        if newest_number and low <= newest_number <= high:
            first = first_day(datetime.fromtimestamp(newest_number * unit / SECOND, UTC).date())
            return names[position], int((first - date(1970, 1, 1)).total_seconds() * SECOND / unit)
    return None


def _select(
    connection: "Connection", source: Source, since: tuple[str, str | int] | None
) -> "Result[Any]":
    from sqlalchemy import text

    quote = connection.dialect.identifier_preparer.quote
    if source.query:
        rows = f"(\n{source.query.strip().rstrip(';')}\n) source_rows"
    else:
        rows = ".".join(map(quote, (source.table or "").split(".")))
    sql = f"SELECT * FROM {rows}" + (f" WHERE {quote(since[0])} >=" if since else "")
    # SQLAlchemy reads a word after a colon as a parameter.
    statement = text(sql.replace(":", r"\:") + " :since" * bool(since))
    options = {"stream_results": True, "postgresql_readonly": True}
    return connection.execution_options(**options).execute(
        statement, {"since": since[1]} if since else {}
    )


def _write_rows(result: "Result[Any]", path: Path) -> int:
    """Return the number of rows, after writing them. Cells are text, as SQLite mixes types."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    names, count = list(result.keys()), 0
    if len(set(names)) < len(names):
        raise FileError("two of its columns have the same name. Rename one in the query.")
    schema = pa.schema([(name, pa.string()) for name in names])
    with pq.ParquetWriter(path, schema, compression="zstd") as writer:
        for rows in result.partitions(max(BATCH_CELLS // len(names), 1)):
            if (count := count + len(rows)) > MAX_ROWS:
                raise FileError(f"it has more than the limit of {MAX_ROWS:,} rows. Use a query.")
            columns = [
                [None if cell is None else str(cell) for cell in column]
                for column in zip(*rows, strict=True)
            ]
            writer.write_table(pa.table(columns, schema=schema))
    return count


@contextmanager
def _connect(source: Source, folder: Path) -> Iterator["Connection"]:
    """Yield a connection. Errors become a FileError, whose cause never has the password."""
    from sqlalchemy import NullPool, create_engine
    from sqlalchemy.exc import SQLAlchemyError

    url = _address(source, folder)
    is_postgres = url.get_backend_name() == "postgresql" and "psycopg" in url.drivername
    has_timeout = "connect_timeout" in url.query or not is_postgres
    try:
        arguments = {} if has_timeout else {"connect_timeout": CONNECT_SECONDS}
        engine = create_engine(url, poolclass=NullPool, connect_args=arguments)
        with engine.connect() as connection:
            yield connection
    except ImportError as error:
        package = 'geo-pipeline with its extra "postgres"' if is_postgres else error.name
        raise FileError(f"its driver is not installed. Install {package}.") from None
    except SQLAlchemyError as error:
        cause = str(getattr(error, "orig", None) or error).strip().partition("\n")[0].rstrip(".")
        cause = cause.replace(url.password, "***") if url.password else cause
        what = "query" if source.query else "table"
        raise FileError(f"{cause}. Check {source.database_env} and the source's {what}.") from None


def _address(source: Source, folder: Path) -> "URL":
    from sqlalchemy import make_url
    from sqlalchemy.exc import ArgumentError

    variable = source.database_env or ""
    try:
        url = make_url(os.environ.get(variable, "").strip())
    except (ArgumentError, ValueError):
        problem = "is not a database address" if os.environ.get(variable) else "is not set"
        raise FileError(
            f"the environment variable {variable} {problem}. Set it to an address such as "
            "postgresql://user:password@host/database or sqlite:///readings.db."
        ) from None
    if url.drivername in ("postgres", "postgresql"):
        return url.set(drivername=f"postgresql+psycopg{'' if find_spec('psycopg') else '2'}")
    if url.get_backend_name() != "sqlite" or "uri" in url.query:
        return url
    # SQLite would create a missing file.
    if not (file := folder / (url.database or "")).is_file():
        raise FileError(f"there is no file {file}. Correct {variable}.")
    return url.set(database=str(file))
