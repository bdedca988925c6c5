import os
import shutil
import subprocess
import sys
from datetime import date

import duckdb
import pytest
from polars.testing import assert_frame_equal

from geo_pipeline.operations.publish import publish, warehouse_layout
from geo_pipeline.stages import STAGES
from geo_pipeline.store.warehouse import query
from tests.build import configure, open_work, rows_of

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
