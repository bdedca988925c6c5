import os
import shutil
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path

import duckdb
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from geo_pipeline.operations.publish import publish, warehouse_layout
from geo_pipeline.stages import STAGES
from geo_pipeline.store.warehouse import query
from tests.build import configure, edit_csv, open_work, rows_of

DAY = date(2024, 4, 3)


def published(fleet):
    publish(work := open_work(fleet))
    return work


def test_the_warehouse_alone_holds_every_table_and_passes_its_data_tests(fleet, tmp_path):
    work = published(fleet)
    alone = shutil.move(work.store.warehouse, tmp_path / "alone.duckdb")
    expected = {table: rows_of(work, table, DAY) for table in STAGES}
    shutil.rmtree(work.store.folder)
    with duckdb.connect(alone, read_only=True) as connection:
        connection.execute("SET TimeZone = 'UTC'")
        for table, rows in expected.items():
            found = connection.sql(f"FROM {table} WHERE day = '{DAY}'").pl()
            assert_frame_equal(found, rows, check_row_order=False)
        for model in warehouse_layout().models:
            assert all(connection.sql(sql).fetchall() == [] for sql in model.tests.values())


def test_changed_days_are_replaced_and_an_unchanged_warehouse_is_left(fleet):
    modified = published(fleet).store.warehouse.stat().st_mtime_ns
    assert published(fleet).store.warehouse.stat().st_mtime_ns == modified
    configure(fleet, 'forecast.method = "persistence"')
    rows_of(open_work(fleet), "forecasts", DAY)
    sql = "SELECT model, count(*) FROM forecasts GROUP BY day, model ORDER BY day"
    assert query(published(fleet).store, sql).rows() == [("auto", 96), ("persistence", 96)]


def test_days_past_a_new_end_leave_the_warehouse(fleet):
    published(fleet)
    configure(fleet, "end = 2024-04-02")
    assert query(published(fleet).store, "SELECT max(day) FROM forecasts").item() == date(
        2024, 4, 2
    )


@pytest.mark.parametrize("read_only", [True, False])
def test_an_analysts_open_connection_stops_nothing(fleet, read_only):
    path = published(fleet).store.warehouse
    code = f"import duckdb; c = duckdb.connect({str(path)!r}, {read_only}); print(); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-u", "-c", code], **pipes) as analyst:
        analyst.stdout.readline()
        rows_of(open_work(fleet), "forecasts", date(2024, 4, 4))
        assert query(published(fleet).store, "SELECT count(*) FROM forecasts").item() == 3 * 96
        analyst.communicate(b"\n")
    assert analyst.returncode == 0


@pytest.mark.parametrize("name", [f"tables/forecasts/{DAY}.all.parquet", "warehouse.duckdb"])
@pytest.mark.parametrize("share", [0, 0.5, 0.97])
def test_a_file_that_was_cut_short_is_made_again(fleet, name, share):
    def tables():
        store = published(fleet).store
        return [query(store, f"FROM {table} ORDER BY ALL").rows() for table in [*STAGES, "sites"]]

    before, path = tables(), fleet.parent / "store" / name
    os.truncate(path, int(size := share * path.stat().st_size))
    assert tables() == before
    assert path.stat().st_size > size


def all_rows(store):
    names = [*STAGES, *(model.relation for model in warehouse_layout().models)]
    return {name: query(store, f"FROM {name} ORDER BY ALL") for name in names}


def test_publishing_day_by_day_gives_the_tables_of_one_publish(fleet, tmp_path):
    def stop(hours):
        return pl.when(pl.col("time").is_between(*map(pl.lit, hours)))

    lost, stuck = ("2024-03-29T11", "2024-04-01T13"), ("2024-03-30T20", "2024-04-02T03")
    edit_csv(
        fleet.parent / "readings/plant_01.csv",
        lambda rows: rows.with_columns(
            power=stop(lost).then(0).otherwise("power"),
            temperature=stop(stuck).then(400).otherwise("temperature"),
        ),
    )
    configure(fleet, 'forecast.method = "persistence"')
    store, later = open_work(fleet).store, tmp_path / "later"
    for stage in ("production", "forecasts"):
        rows_of(open_work(fleet), stage, date(2024, 3, 28), DAY)
    shutil.copytree(store.folder / "tables", later)
    days = sorted(str(date(2024, 3, 30) + timedelta(n)) for n in range(5))
    for path in (path for day in days for path in store.folder.glob(f"tables/*/{day}.*")):
        path.unlink()
    for day in [*days[:2], days[3], days[2], days[4]]:
        published(fleet)
        for path in later.glob(f"*/{day}.*"):
            shutil.copy(path, store.folder / "tables" / path.relative_to(later))
    updated = all_rows(published(fleet).store)
    assert updated["loss_episodes"].filter(cause="outage")["hours"].max() > 24
    assert updated["fault_episodes"]["hours"].max() > 48

    store.warehouse.unlink()
    for name, rows in all_rows(published(fleet).store).items():
        assert_frame_equal(updated[name], rows, rel_tol=1e-12)


def publish_forecast(fleet, days_earlier):
    """Publish the forecast of one more day. Return the number of days that have one."""
    rows_of(open_work(fleet), "forecasts", DAY - timedelta(1 + days_earlier))
    return query(published(fleet).store, "SELECT count(DISTINCT day) FROM forecasts").item()


@pytest.fixture
def copies(monkeypatch):
    """The files that publishing has copied."""
    copied, copy = [], shutil.copyfile
    monkeypatch.setattr(shutil, "copyfile", lambda *paths: copied.append(copy(*paths)))
    return copied


def test_only_the_first_update_copies_the_warehouse(fleet, copies):
    assert [publish_forecast(fleet, days) for days in range(5)] == [2, 3, 4, 5, 6]
    assert len(copies) == 1


@pytest.mark.parametrize("use", ["open file", "hard link"])
def test_a_previous_file_that_is_still_in_use_is_never_changed(fleet, copies, tmp_path, use):
    path = published(fleet).store.warehouse
    with path.open("rb") as reader:
        before = reader.read()
        if use == "hard link":
            (tmp_path / "backup").hardlink_to(path)
            reader.close()
        assert [publish_forecast(fleet, days) for days in (1, 2, 3)] == [3, 4, 5]
        kept = Path(f"/dev/fd/{reader.fileno()}") if use == "open file" else tmp_path / "backup"
        assert kept.read_bytes() == before
    assert len(copies) == 2


def test_a_users_own_table_does_not_come_and_go(fleet):
    publish_forecast(fleet, 0), publish_forecast(fleet, 1)
    with duckdb.connect(open_work(fleet).store.warehouse) as connection:
        connection.execute("CREATE TABLE notes AS SELECT 7")
    for days in (2, 3, 4):
        publish_forecast(fleet, days)
        assert query(open_work(fleet).store, "FROM notes").item() == 7


def test_a_damaged_previous_file_is_not_used(fleet):
    publish_forecast(fleet, 0), publish_forecast(fleet, 1)
    (spare,) = open_work(fleet).store.spare_folder.iterdir()
    os.truncate(spare, spare.stat().st_size // 2)
    assert publish_forecast(fleet, 2) == 4
