import shutil
import tarfile
from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from geo_pipeline.cli.withdraw import withdraw_files
from geo_pipeline.config.network import load_network
from geo_pipeline.engine.workspace import Workspace, open_workspace
from geo_pipeline.operations.publish import publish
from geo_pipeline.store.migrations import open_store
from geo_pipeline.store.store import FORMAT
from geo_pipeline.store.warehouse import query
from tests.build import rows_of, run_command
from tests.store.keep_format import KEPT


def unpacked(folder, number):
    with tarfile.open(KEPT / f"{number}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder / "store"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_store_of_every_format_opens_whole_and_goes_on(tmp_path, number):
    store = open_store(unpacked(tmp_path, number))
    publish(work := Workspace(load_network(tmp_path / "network.toml"), store))
    shown = {path.stem: pl.read_parquet(path) for path in tmp_path.glob("shown/*")}
    assert all(len(shown[name]) for name in ("issued_forecasts", "deliveries", "forecasts"))
    for table, rows in shown.items():
        now = query(store, f"FROM {table}").select(rows.columns)
        assert_frame_equal(now, rows, check_row_order=False, check_exact=True)
    shutil.rmtree(store.folder / "tables")
    again = rows_of(work, "hourly_readings", day := date(2024, 3, 1))
    assert again["value"].to_list() == shown["hourly_readings"].filter(day=day)["value"].to_list()


def test_a_store_without_a_format_is_migrated(tmp_path):
    store = unpacked(tmp_path, 1)
    logs = contents(store / "logs")
    (store / "format.json").unlink()
    shutil.rmtree(store / "logs/spare")
    open_store(store)
    assert contents(store / "logs") == logs
    assert (store / "format.json").read_text() == f'{{"format": {FORMAT}}}'


def test_a_file_that_format_1_withdrew_can_be_used_again(tmp_path):
    store = unpacked(tmp_path, 1)
    (store / "withdrawn").mkdir()
    (store / "archive/lab.csv.gz").rename(store / "withdrawn/lab.csv.gz")

    def sites():
        rows = rows_of(open_workspace(tmp_path), "hourly_readings", date(2024, 3, 1))
        return set(rows.drop_nulls("value")["site_id"])

    assert sites() == {"hall", "shop"}
    withdraw_files(open_workspace(tmp_path), ["lab.csv"], undo=True)
    assert sites() == {"hall", "lab", "shop"}


@pytest.mark.parametrize("words", [["run"], ["query", "SELECT 1"]])
def test_a_newer_store_is_refused_and_left_as_it_is(tmp_path, words):
    (unpacked(tmp_path, 1) / "format.json").write_text(f'{{"format": {FORMAT + 1}}}')
    before = contents(tmp_path)
    refused = run_command(words[0], tmp_path, *words[1:])
    assert (refused.returncode, "Upgrade geo-pipeline" in refused.stderr) == (2, True)
    assert contents(tmp_path) == before


# The Dagster settings that format 1 wrote into each store. They name classes by their modules.
DAGSTER_SETTINGS_OF_FORMAT_1 = """
telemetry: {enabled: false}
compute_logs: {module: dagster._core.storage.noop_compute_log_manager, class: NoOpComputeLogManager}
event_log_storage:
  module: geo_pipeline.resources.event_log
  class: EventLog
  config: {base_dir: {env: DAGSTER_HOME}}
"""


def test_a_run_in_a_store_of_format_1_uses_its_dagster_settings_and_loses_no_file(tmp_path):
    store = unpacked(tmp_path, 1)
    (store / "dagster").mkdir()
    (store / "dagster/dagster.yaml").write_text(DAGSTER_SETTINGS_OF_FORMAT_1)
    kept = contents(store / "logs") | contents(store / "archive") | contents(store / "dagster")
    day = ["--from", "2024-03-06", "--to", "2024-03-06"]
    done = run_command("run", tmp_path, *day, "--stages", "forecasts")
    assert done.returncode == 0, done.stderr
    assert kept.items() <= contents(store).items()
    assert (store / "dagster/event_log.db").exists()
