"""The ways in through the UI, against one live webserver and daemon."""

import shutil
import sys
from datetime import UTC, date, datetime, timedelta
from itertools import product
from pathlib import Path
from zoneinfo import ZoneInfo

import polars as pl
import psutil
import pytest
from polars.testing import assert_frame_equal

from geo_pipeline.simulate.write import TIMEZONE, simulate
from geo_pipeline.stages import STAGES, needed_stages
from tests.assets.live import recorded, serving, tagged
from tests.build import COMMAND, configure, edit_csv, open_work, rows_of, run_command

pytestmark = [pytest.mark.live, pytest.mark.xdist_group("live")]

# Each of these ids would be lost or refused as a partition key.
KEYS = {"a|b": "a%7Cb", "c, [d]...": "c%2C %5Bd%5D%2E%2E."}
CLEANING = ["hourly_readings", "autoencoder", "thresholds", "anomalies", "repaired_readings"]
ONE = timedelta(1)


@pytest.fixture(scope="module")
def network_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("live")
    # Too few days for any fit, which would only slow the runs.
    path = simulate(folder, "solar", sites=2, days=5, seed=0)
    for number, site_id in enumerate(KEYS, 1):
        for file in folder.glob(f"*/plant_0{number}.csv"):
            file.rename(file.with_name(f"{site_id}.csv"))
    edit_csv(folder / "sites.csv", lambda rows: rows.with_columns(site_id=pl.Series(list(KEYS))))
    # Late enough for the daemon to be up; the other tests fill the wait.
    tick = (datetime.now(UTC) + timedelta(seconds=130)).astimezone(ZoneInfo(TIMEZONE))
    configure(path, f'daily_at = "{tick:%H:%M}"')
    return path


@pytest.fixture(scope="module")
def dagster(network_file):
    with serving([COMMAND, "ui", network_file]) as server:
        yield server


@pytest.fixture(scope="module")
def reference(network_file, tmp_path_factory):
    """The same network, computed without Dagster in a store of its own."""
    return open_work(network_file, tmp_path_factory.mktemp("reference"))


def day(reference, number):
    return reference.calendar.start + number * ONE


def partitions(*days):
    return [f"{each}|{key}" for each in days for key in KEYS.values()]


def assert_stored_as_in(reference, table, first, last):
    out = reference.store.folder / "exported.parquet"
    assert run_command("export", reference.network.path, table, "--out", out).returncode == 0
    stored = pl.read_parquet(out).filter(pl.col("day").is_between(first, last))
    expected = rows_of(reference, table, first, last)
    assert_frame_equal(stored, expected, check_row_order=False, check_exact=True)


def test_an_asset_backfill_that_dagster_splits_is_whole_and_no_larger(dagster, reference):
    days = [day(reference, number) for number in (1, 2)]
    runs = dagster.backfill(partitions(*days), CLEANING)
    assert len(runs) > 1
    assert set(recorded(runs)) == set(product(CLEANING, partitions(*days)))
    assert_stored_as_in(reference, "repaired_readings", days[0], days[-1])


def test_one_clicked_partition_computes_the_history_that_it_lacks(dagster, reference):
    key = partitions(day(reference, 3))[0]
    ((done, metadata),) = recorded(dagster.materialize("forecasts", key)).items()
    assert done == ("forecasts", key)
    assert metadata["rows"] == len(reference.calendar.hours(day(reference, 3)))
    assert {"model", "plot"} <= set(metadata)
    assert_stored_as_in(reference, "forecasts", day(reference, 3), day(reference, 3))


@pytest.mark.drill
def test_a_job_backfill_does_every_partition(dagster, reference):
    days = day(reference, 1), day(reference, 2)
    done = recorded(dagster.backfill(partitions(*days)))
    assets = {asset for asset, _ in done}
    assert assets > {*needed_stages(reference.network), "daily_site_health", "warehouse"}
    assert set(done) == set(product(assets, partitions(*days)))
    assert {done["daily_site_health", key]["rows"] for key in partitions(*days)} == {1}


def test_the_daemon_ticks_and_finishes_yesterday_and_forecasts_today(dagster, reference):
    runs = dagster.finished_runs(tagged("dagster/schedule_name", "daily"))
    keys = (tag["value"] for run in runs for tag in run["tags"] if tag["key"] == "dagster/run_key")
    today = date.fromisoformat(max(keys))
    assert today >= day(reference, 5)
    forecast = {key for asset, key in recorded(runs) if asset == "forecasts"}
    assert forecast >= {*partitions(today - ONE, today)}
    assert_stored_as_in(reference, "anomalies", today - ONE, today - ONE)
    needed = needed_stages(reference.network)
    assert dagster.stale_statuses(needed, partitions(today - ONE, today)) == {"FRESH"}
    assert "STALE" not in dagster.stale_statuses(STAGES, partitions(day(reference, 1)))


def test_it_listens_on_this_machine_only_and_a_second_ui_is_refused(dagster, network_file):
    family = {each.pid for each in dagster.process.children(recursive=True)}
    listening = [c for c in psutil.net_connections() if c.status == "LISTEN" and c.pid in family]
    assert {connection.laddr.ip for connection in listening} == {"127.0.0.1"}
    refused = run_command("ui", network_file, "--port", dagster.port)
    assert (refused.returncode, "Choose another" in refused.stderr) == (2, True)


def test_dagster_dev_loads_the_demo_from_the_projects_own_settings(tmp_path):
    for name in ("workspace.yaml", "dagster.yaml"):
        shutil.copy(Path(__file__).parents[2] / name, tmp_path)
    call = [sys.executable, "-m", "dagster", "dev", "--host", "127.0.0.1"]
    with serving(call, cwd=tmp_path) as server:
        assets = server.ask("{ assetNodes { assetKey { path } } }")
        settings = server.ask("{ instance { info } }")["info"]
    assert {asset["assetKey"]["path"][0] for asset in assets} > set(STAGES)
    assert "telemetry:\n  enabled: false" in settings
    assert (tmp_path / "demo/network.toml").exists()
