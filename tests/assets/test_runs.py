"""The sensor for late data, and the clean-up of old and dead runs, on a real instance."""

import os
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import dagster as dg
import polars as pl
import pytest
import sqlalchemy

from geo_pipeline.assets import sensors
from geo_pipeline.assets.pipeline import build_definitions
from geo_pipeline.assets.runs import WATCH, delete_old_runs, fail_dead_runs, own_tags
from geo_pipeline.config.network import load_network
from tests.build import configure, edit_csv


@pytest.fixture
def instance(tmp_path):
    (tmp_path / "home").mkdir()
    quiet = {"telemetry": {"enabled": False}}
    with dg.DagsterInstance.local_temp(str(tmp_path / "home"), quiet) as opened:
        yield opened


def add_run(instance, tags, status, pid=None):
    run = instance.add_run(dg.DagsterRun("pipeline", tags=tags, status=status))
    if pid:
        instance.report_dagster_event(
            dg.DagsterEvent("PIPELINE_START", "pipeline", pid=pid), run.run_id
        )
    return run.run_id


def test_the_sensor_asks_for_the_stale_days_once_and_waits_for_a_run(fleet, instance, monkeypatch):
    configure(fleet, "end = 2024-04-03")
    monkeypatch.setattr(sensors, "PAUSE_SECONDS", 0)
    definitions, cursor = build_definitions(fleet), None
    given = {"definitions": definitions, "resources": definitions.resources}

    def tick():
        nonlocal cursor
        with dg.build_sensor_context(instance, cursor, **given) as context:
            result = definitions.resolve_sensor_def("late_data").evaluate_tick(context)
        cursor = result.cursor
        return result.run_requests

    def search():
        (request,) = tick()
        definitions.resolve_job_def(request.job_name).execute_in_process(instance=instance)
        return tick()

    assert (search(), tick()) == ([], [])
    assert (fleet.parent / "store/warehouse.duckdb").exists()
    later = pl.col("temperature") + pl.col("time").str.starts_with("2024-04-03T12")
    edit_csv(fleet.parent / "readings/plant_01.csv", lambda rows: rows.with_columns(later))
    busy = add_run(
        instance, own_tags(load_network(fleet)), dg.DagsterRunStatus.STARTED, os.getpid()
    )
    assert tick() == []
    instance.delete_run(busy)
    (request,) = search()
    assert (request.job_name, request.asset_selection) == ("pipeline", None)
    assert {"2024-04-03|plant_01", "2024-04-03|plant_04"} <= {*request.tags.values()}
    assert tick() == []


def test_only_our_own_runs_whose_process_has_ended_are_failed(fleet, instance):
    network, started = load_network(fleet), dg.DagsterRunStatus.STARTED
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        ours, elsewhere = own_tags(network), own_tags(network) | {"geo_pipeline/host": "another"}
    cases = [
        (ours, ended.pid),
        (ours, os.getpid()),
        (ours, None),
        (elsewhere, ended.pid),
        ({}, ended.pid),
    ]
    runs = [add_run(instance, tags, started, pid) for tags, pid in cases]
    fail_dead_runs(instance, network)
    assert [instance.get_run_by_id(run).is_failure for run in runs] == [True] + [False] * 4


def test_our_own_finished_runs_are_deleted_when_old(fleet, instance):
    configure(fleet, "retention.run_days = 30")
    network, done = load_network(fleet), dg.DagsterRunStatus.SUCCESS
    ours, polls = own_tags(network), own_tags(network, WATCH)
    runs = []
    for tags, days in [(ours, 31), (polls, 8), (ours, 29), (polls, 6), ({}, 400)]:
        runs.append(add_run(instance, tags, done))
        then = f"{datetime.now(UTC) - timedelta(days):%Y-%m-%d %H:%M:%S}"
        with instance.run_storage.connect() as database:
            change = "UPDATE runs SET create_timestamp = :then WHERE run_id = :run"
            database.execute(sqlalchemy.text(change), {"then": then, "run": runs[-1]})
    delete_old_runs(instance, network)
    assert [instance.has_run(run) for run in runs] == [False, False, True, True, True]
