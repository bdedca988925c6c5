import multiprocessing
import os
import re
import shutil
import signal
import threading
import time
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from distributed import Client
from polars.testing import assert_frame_equal

from geo_pipeline.errors import InputError
from geo_pipeline.models.neural.category_tree import CategoryTree
from geo_pipeline.models.neural.ghsom import PART_ROWS, GhsomRows, grow_maps
from geo_pipeline.operations import cluster as cluster_module
from geo_pipeline.operations import cluster_parts
from geo_pipeline.operations import workers as local_workers
from geo_pipeline.operations.cluster import compute_on_cluster
from geo_pipeline.operations.freshness import DueDays, days_with_freshness
from geo_pipeline.stages import STAGES
from geo_pipeline.store.serializers import Parquet
from tests.assets.live import free_port, wait_for
from tests.build import configure, open_work, run_command
from tests.operations.dask import cluster

DAYS = [date(2024, 4, 2), date(2024, 4, 3)]


def tables_in(store):
    paths = sorted(store.glob("tables/*/*.parquet"))
    return {path.relative_to(store): Parquet().parse(path.read_bytes()) for path in paths}


@pytest.mark.slow
def test_workers_alone_make_the_local_tables_though_one_is_killed_midway(fleet, tmp_path):
    told, store = [], tmp_path / "shared"
    with cluster(tmp_path, 2) as dask:
        configure(fleet, f'compute.scheduler = "{dask.address}"')

        def kill_one():
            wait_for(lambda: len(list(store.glob("tables/anomalies/*"))) > 10)
            dask.workers[0].kill()

        threading.Thread(target=kill_one, daemon=True).start()
        work = open_work(fleet, store, progress=told.append)
        for stage in STAGES:
            compute_on_cluster(work, stage, DAYS)
        assert dask.workers[0].poll() is not None
    assert not [line for line in told if re.search("^computing|^fitting|left to", line)]
    assert days_with_freshness(work, ["stale", "missing"], DueDays(DAYS[1], DAYS[1])) == set()
    ours, local = tables_in(store), tables_in(fleet.parent / "store")
    assert list(ours) == list(local)
    for name, rows in local.items():
        assert_frame_equal(ours[name], rows, check_exact=True)


def grown_maps():
    """The neurons of a GHSOM on three parts of rows, with two numbers and a category."""
    rng, count = np.random.default_rng(0), 2 * PART_ROWS + 500
    rows = GhsomRows(rng.random((count, 2)), rng.integers(0, 3, (count, 1)))
    trees = [CategoryTree.of([("a", 1), ("a", 2), ("b",)])]
    maps = grow_maps(rows, trees, tau1=0.14, tau2=1)
    return np.concatenate([np.c_[each.neurons.numbers, *each.neurons.points] for each in maps])


def test_a_ghsom_is_the_same_when_two_workers_sum_its_parts_or_one_is_lost(tmp_path, monkeypatch):
    def on_workers(wait_seconds):
        cluster_parts.WAIT_SECONDS = wait_seconds
        with cluster_parts.parts_on_workers():
            return grown_maps()

    def summed_by(stream):
        return {task["worker"] for task in stream if "sums_of_part" in task["key"]}

    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[2]))
    alone = grown_maps()
    with cluster(tmp_path, 2) as dask, Client(dask.address, set_as_default=False) as client:
        client.get_task_stream()  # starts the recording
        np.testing.assert_array_equal(client.submit(on_workers, 30).result(120), alone)
        assert len(summed_by(client.get_task_stream())) == 2

        (first, _), (_, other_pid) = client.run(os.getpid).items()
        done = len(client.get_task_stream())
        fit = client.submit(on_workers, 2, workers=[first])
        while len(client.get_task_stream()) < done + 5:
            time.sleep(0.01)
        os.kill(other_pid, signal.SIGKILL)
        np.testing.assert_array_equal(fit.result(120), alone)


def test_a_second_process_on_this_machine_makes_the_same_days_and_then_ends(fleet, monkeypatch):
    monkeypatch.setattr(local_workers, "MIN_DAYS", 1)
    before = tables_in(store := fleet.parent / "store")
    shutil.rmtree(store / "tables/change_windows")
    with local_workers.step_workers(
        open_work(fleet, processes=2), "change_windows", DAYS
    ) as started:
        wait_for(lambda: len(list(store.glob("tables/change_windows/*.parquet"))) == len(DAYS))
    assert (started, multiprocessing.active_children()) == (1, [])
    assert all(rows.equals(before[name]) for name, rows in tables_in(store).items())
    with local_workers.step_workers(
        open_work(fleet, processes=2), "change_windows", DAYS
    ) as started:
        assert started == 0


def test_a_runs_worker_goes_through_all_stages_and_replaces_no_newer_file(fleet):
    store, work = fleet.parent / "store", open_work(fleet, processes=2)
    before, kept = tables_in(store), store / f"tables/alerts/{DAYS[0]}.all.parquet"
    for stage in ("change_windows", "alerts"):
        shutil.rmtree(store / "tables" / stage)
    kept.parent.mkdir()
    kept.write_bytes(b"from a step that has read newer files")
    with local_workers.run_workers(work, ["change_windows", "alerts"], DAYS, "spawn") as started:
        wait_for(lambda: not multiprocessing.active_children())
    assert (started, kept.read_bytes()) == (1, b"from a step that has read newer files")
    kept.unlink()
    after = tables_in(store)
    assert len(after) == len(before) - 1
    assert all(rows.equals(before[name]) for name, rows in after.items())


def test_a_scheduler_without_workers_or_one_that_goes_away_is_named(fleet, tmp_path, monkeypatch):
    shutil.rmtree(fleet.parent / "store/tables/alerts")
    monkeypatch.setattr(cluster_module, "ANSWER_SECONDS", 2)
    with cluster(tmp_path, 0) as dask:
        configure(fleet, f'compute.scheduler = "{dask.address}"')
        with monkeypatch.context() as patch, pytest.raises(InputError, match="has had no worker"):  # noqa: PT012
            patch.setattr(cluster_module, "WORKER_SECONDS", 1)
            compute_on_cluster(open_work(fleet), "alerts", DAYS)
        threading.Timer(3, dask.scheduler.kill).start()
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            compute_on_cluster(open_work(fleet), "alerts", DAYS)


@pytest.mark.drill
def test_an_unreachable_scheduler_fails_the_run_with_one_message_that_status_repeats(fleet):
    address = f"tcp://127.0.0.1:{free_port()}"
    configure(fleet, f'compute.scheduler = "{address}"', "end = 2024-04-04")
    done = run_command("run", fleet, "--from", "2024-04-04", "--stages", "hourly_readings")
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert f"no Dask scheduler answers at {address}" in done.stderr
    assert "hourly_readings failed on 2024-04-04" in run_command("status", fleet).stdout
