"""A thermometer reads 3 degC too high from 21 January on. The tests read the published tables."""

import shutil
from datetime import UTC, date, datetime

import duckdb
import numpy as np
import polars as pl
import pytest

from geo_pipeline.operations.publish import publish
from tests.build import configure, open_work, rows_of, write_network
from tests.stations import TEMPERATURE, stations

pytestmark = pytest.mark.xdist_group("tracked_faults")
START, BEGAN_AT = 20 * 24 + 9, datetime(2024, 1, 21, 9, tzinfo=UTC)
FIRST, LAST = date(2024, 1, 21), date(2024, 1, 26)
TRUTH = stations(26, sites=4)


@pytest.fixture(scope="module")
def computed(tmp_path_factory):
    heat = TRUTH.values[:, :, TEMPERATURE].copy()
    heat[START:, 1] += 3
    files = {
        f"{site}.csv": pl.DataFrame({"time": TRUTH.hours.time, "temperature": values}).write_csv()
        for site, values in zip("abcd", heat.T, strict=True)
    }
    file = write_network(tmp_path_factory.mktemp("offset"), files, sites="site_id\na\nb\nc\nd\n")
    rows_of(open_work(file), "repaired_readings", FIRST, LAST)
    return file.parent


@pytest.fixture
def network(computed, tmp_path):
    return shutil.copytree(computed, tmp_path / "copy") / "network.toml"


def published(network, *queries):
    publish(work := open_work(network))
    with duckdb.connect(work.store.warehouse, read_only=True) as connection:
        connection.execute("SET timezone = 'UTC'")
        return [connection.sql(query).pl() for query in queries]


def test_the_archive_is_corrected_from_the_start_and_the_daily_table_from_detection(
    network,
):
    since = f"WHERE site_id = 'b' AND time >= '{BEGAN_AT}' ORDER BY time"
    faults, daily, archive = published(
        network,
        "FROM lasting_faults",
        f"FROM repaired_readings {since}",
        f"FROM corrected_readings {since}",
    )
    (fault,) = faults.to_dicts()
    assert (fault["site_id"], fault["fault"], fault["began_at"]) == ("b", "offset", BEGAN_AT)
    assert (fault["ended_at"], fault["size"]) == (None, pytest.approx(3, abs=0.2))

    is_known = daily["day"] >= fault["day"]
    assert (daily["method"].eq_missing("offset_removed") == is_known).all()
    assert 0 < is_known.sum() < len(daily)
    assert daily["reason"][-1].endswith("in a fault that began on 21 January 2024")
    assert set(archive["method"]) == {"offset_removed"}
    error = archive["value"].to_numpy() - TRUTH.values[START:, 1, TEMPERATURE]
    assert (np.abs(error) < np.minimum(0.2, 1.96 * archive["sigma"].to_numpy())).all()


def test_an_accepted_level_ends_the_fault_and_is_then_normal(network):
    lines = "site_id,variable,start,status\nb,temperature,2024-01-25,accepted\n"
    (network.parent / "overrides.csv").write_text(lines)
    configure(network, 'overrides = "overrides.csv"')
    rows = rows_of(open_work(network), "repaired_readings", FIRST, LAST).filter(site_id="b")
    after = rows.filter(pl.col("day") >= date(2024, 1, 25))
    assert (after["value"] == after["raw"]).all()
    assert set(rows.filter(day=date(2024, 1, 24))["method"]) == {"offset_removed"}
    (faults,) = published(network, "SELECT ended_at FROM lasting_faults")
    assert faults.rows() == [(datetime(2024, 1, 25, tzinfo=UTC),)]


def test_one_late_day_alone_gives_the_same_faults_as_all_days_in_order(network):
    in_order = rows_of(open_work(network), "tracked_faults", LAST)
    shutil.rmtree(network.parent / "store")
    assert len(in_order) == 1
    assert rows_of(open_work(network), "tracked_faults", LAST).equals(in_order)
