"""A table or a query in SQLite or PostgreSQL as a source."""

import shutil
from datetime import UTC, timedelta

import polars as pl
import pytest
import sqlalchemy as sa

from geo_pipeline.cli.check import check_network
from geo_pipeline.cli.withdraw import withdraw_files
from geo_pipeline.engine.hourly_cache import open_hourly_cache
from geo_pipeline.errors import InputError
from geo_pipeline.ingest.sources.databases import fetch_databases
from tests.build import MONDAY, open_work, rows_of, run_command, write_network
from tests.ingest.reading import MIDNIGHT, x_is

KEYS = 'database_env = "READINGS_URL"\ntime = "Taken at"\nsite = "site"\noverlap_days = 2\n'


class Database:
    """A table with a reading at noon and at one o'clock of some days."""

    def __init__(self, folder, url, kind="TIMESTAMP", rows='table = "Log"', time=str):
        self.engine, self.time = sa.create_engine(url), time
        self.execute(f'CREATE TABLE "Log" ("Taken at" {kind}, site TEXT, x REAL)')
        self.network = write_network(folder, {}, source=KEYS + rows, **x_is("other"))
        self.store = folder / "store"

    def execute(self, sql, *rows):
        with self.engine.begin() as connection:
            connection.execute(sa.text(sql), rows or None)

    def insert(self, *days):
        times = {MIDNIGHT + timedelta(day, hours=n): day for day in days for n in (12, 13)}
        rows = ({"at": self.time(at), "x": day} for at, day in times.items())
        self.execute("INSERT INTO \"Log\" VALUES (:at, 'a', :x)", *rows)

    def values(self):
        work = open_work(self.network)
        fetch_databases(work.network, work.store)
        rows = rows_of(work, "hourly_readings", MONDAY, MONDAY + timedelta(10))
        return rows["value"].drop_nulls()[::2].to_list()


@pytest.fixture
def sqlite(tmp_path, monkeypatch):
    monkeypatch.setenv("READINGS_URL", "sqlite:///log.db")
    return f"sqlite:///{tmp_path}/log.db"


def follow_the_table(database):
    database.insert(0, 1, 2, 3, 4, 6)
    assert database.values() == [0, 1, 2, 3, 4, 6]
    database.insert(5, 7)
    database.execute('UPDATE "Log" SET x = 44 WHERE x = 4')
    database.execute('DELETE FROM "Log" WHERE x < 2')
    assert database.values() == [0, 1, 2, 3, 44, 5, 6, 7]
    (fetched,) = database.store.glob("fetched/*.parquet")
    assert len(pl.read_parquet(fetched)) == 2 * 4
    for name in ("fetched", "intake", "tables"):
        shutil.rmtree(database.store / name)
    assert database.values() == [0, 1, 2, 3, 44, 5, 6, 7]


@pytest.mark.parametrize(
    "options",
    [{}, {"kind": "INTEGER", "time": lambda at: int(at.replace(tzinfo=UTC).timestamp())}],
)
def test_only_new_and_late_rows_are_fetched_and_deleted_history_stays(tmp_path, sqlite, options):
    follow_the_table(Database(tmp_path, sqlite, **options))


def test_a_query_in_postgresql_is_followed_and_cannot_write(tmp_path, postgres, monkeypatch):
    monkeypatch.setenv("READINGS_URL", postgres.replace("+psycopg2", ""))
    query = """SELECT "Taken at", site, x::numeric FROM "Log" WHERE site NOT LIKE '%:b' -- all"""
    database = Database(
        tmp_path, postgres, "TIMESTAMPTZ", f"query = '''{query}'''", lambda at: f"{at}+00"
    )
    follow_the_table(database)
    database.execute("CREATE SEQUENCE counter")
    database.network.write_text(database.network.read_text().replace("x::", "nextval('counter')::"))
    with pytest.raises(InputError, match="read-only"):
        database.values()


def test_times_that_cannot_be_sorted_are_fetched_whole(tmp_path, sqlite):
    database = Database(tmp_path, sqlite, "TEXT", time=lambda at: f"{at:%d %b %Y %H:%M}")
    database.insert(9)
    database.values()
    database.insert(0)
    assert database.values() == [0, 9]


def test_a_database_that_is_down_fails_a_check_and_loses_nothing(tmp_path, sqlite, monkeypatch):
    database = Database(tmp_path, sqlite)
    database.insert(0)
    database.values()
    monkeypatch.setenv("READINGS_URL", "sqlite:///other.db")
    assert database.values() == [0]
    (reason,) = open_hourly_cache(open_work(database.network)).rejected.load()["reason"]
    assert reason.startswith("not read: there is no file")
    assert not (tmp_path / "other.db").exists()
    monkeypatch.setenv("READINGS_URL", sqlite)
    database.insert(1)
    assert database.values() == [0, 1]
    assert open_hourly_cache(open_work(database.network)).rejected.load().is_empty()


def test_withdrawing_a_database_reads_it_again_from_its_start(tmp_path, sqlite):
    database = Database(tmp_path, sqlite)
    database.insert(0, 9)
    database.values()
    database.execute(
        'UPDATE "Log" SET "Taken at" = replace("Taken at", \'01 \', \'02 \'), x = x + 1'
    )
    assert database.values() == [0, 10]
    withdraw_files(open_work(database.network), ["database=READINGS_URL.Log"], undo=False)
    assert database.values() == [1, 10]


@pytest.mark.parametrize(
    ("url", "rows", "message"),
    [
        ("", 'table = "Log"', "READINGS_URL is not set"),
        ("secret", 'table = "Log"', "READINGS_URL is not a database address"),
        ("sqlite:///log.db", 'table = "x; DROP TABLE Log"', "no such table: x; DROP TABLE Log"),
        ("sqlite:///log.db", 'query = "DELETE FROM Log"', "syntax error"),
        ("sqlite:///log.db", "", "either table or query"),
    ],
)
def test_a_wrong_source_is_named(tmp_path, sqlite, monkeypatch, url, rows, message):
    monkeypatch.setenv("READINGS_URL", url)
    database = Database(tmp_path, sqlite, rows=rows)
    with pytest.raises(InputError, match=message) as refusal:
        check_network((work := open_work(database.network)).network, work.store)
    assert "secret" not in str(refusal.value)
    assert not database.store.exists()


def test_the_command_run_fetches_the_new_rows(tmp_path, sqlite):
    database = Database(tmp_path, sqlite)
    database.insert(0)
    database.values()
    database.insert(1)
    done = run_command("run", database.network, "--to", "2024-01-02", "--stages", "hourly_readings")
    assert done.returncode == 0, done.stderr
    assert (
        pl.read_parquet(database.store / "tables/hourly_readings/2024-01-02.*")["value"].max() == 1
    )
