"""After a crash, a full disk or a damaged store, the next run must give the correct tables.

The tests marked `drill` are too slow for CI. `make drill` runs them.
"""

import os
import random
import resource
import shutil
import signal
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import dagster as dg
import duckdb
import polars as pl
import psutil
import pytest
from polars.testing import assert_frame_equal

from geo_pipeline.operations.publish import warehouse_layout
from geo_pipeline.simulate.write import simulate
from geo_pipeline.stages import STAGES
from geo_pipeline.store.tables import LOGS
from geo_pipeline.store.warehouse import query
from tests.alerts.servers import chat_server
from tests.assets.live import serving, wait_for
from tests.build import COMMAND, configure, edit_csv, open_work, run_command

drill = pytest.mark.drill
MARTS = [model.name for model in warehouse_layout().models if model.layer == "marts"]
DAYS = 12


@dataclass
class Plants:
    """Three solar plants with twelve days up to yesterday. One stopped reporting yesterday."""

    folder: Path

    @property
    def path(self):
        return self.folder / "network.toml"

    @property
    def store(self):
        return self.folder / "store"

    def day(self, number):
        return open_work(self.path).calendar.start + timedelta(number)

    @property
    def words(self):
        return ["run", self.path, "--from", self.day(DAYS - 3), "--to", self.day(DAYS)]

    def start(self):
        call = [COMMAND, *map(str, self.words)]
        return psutil.Popen(call, stderr=subprocess.PIPE, text=True, start_new_session=True)

    def run(self, *words):
        done = run_command(*(words or self.words))
        assert done.returncode == 0, done.stdout + done.stderr
        return done

    def table(self, name):
        rows = query(open_work(self.path).store, f"FROM {name} ORDER BY ALL")
        # Today's measurements depend on the hour of the run.
        last = self.day(DAYS if "forecasts" in name else DAYS - 1)
        return rows.filter(pl.col("day") <= last) if "day" in rows and name not in LOGS else rows

    def assert_same_tables_as(self, clean):
        for name in (*STAGES, *MARTS):
            assert_frame_equal(self.table(name), clean.table(name), check_exact=name in STAGES)
        issued = (each.table("issued_forecasts").drop("recorded_at") for each in (self, clean))
        assert_frame_equal(*(rows.unique(maintain_order=True) for rows in issued))
        sent = self.table("deliveries").filter(outcome="sent")
        assert set(sent["alert_id"]) == set(clean.table("deliveries")["alert_id"]) != set()

    def copy(self, folder, *, with_store):
        ignored = shutil.ignore_patterns(*[] if with_store else ["store"])
        return Plants(shutil.copytree(self.folder, folder / "plants", ignore=ignored))


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    plants = Plants(simulate(tmp_path_factory.mktemp("clean"), "solar", 3, DAYS, seed=2).parent)
    edit_csv(plants.folder / "readings/plant_03.csv", lambda rows: rows.head(-4 * 12))
    configure(plants.path, 'alerts.webhooks = [{ name = "chat", url_env = "CHAT_URL" }]')
    with chat_server() as chat, pytest.MonkeyPatch.context() as patch:
        patch.setenv("CHAT_URL", chat.url)
        plants.run()
        yield plants


@pytest.fixture
def new(clean, tmp_path):
    return clean.copy(tmp_path, with_store=False)


@pytest.fixture
def done(clean, tmp_path):
    return clean.copy(tmp_path, with_store=True)


def survivors_of(process):
    """Return the processes that are still alive in the session of `process`."""
    found = []
    for each in psutil.process_iter():
        with suppress(OSError, psutil.Error):
            is_ours = os.getsid(each.pid) == process.pid
            found += [each] * (is_ours and each.status() != psutil.STATUS_ZOMBIE)
    return found


def steps_of(process):
    """Return the processes of Dagster's steps, which are children of the fork server."""
    with suppress(psutil.Error):
        return [step for child in process.children() for step in child.children()]
    return []


def interrupt(process, how):
    with suppress(ProcessLookupError, psutil.NoSuchProcess):
        if how == "step":
            wait_for(lambda: process.poll() is not None or steps_of(process))
            for step in steps_of(process)[:1]:
                step.kill()
        elif how == "parent":
            process.kill()
        else:
            os.killpg(process.pid, {"all": signal.SIGKILL, "ctrl-c": signal.SIGINT}[how])


def assert_ends(process, how):
    interrupt(process, how)
    stderr = process.communicate(timeout=300)[1]
    assert how != "ctrl-c" or "Traceback" not in stderr, stderr
    assert not psutil.wait_procs(survivors_of(process), timeout=10)[1] or not survivors_of(process)


@pytest.mark.parametrize("how", ["ctrl-c", "parent"])
def test_a_run_that_is_stopped_leaves_no_process(tmp_path, how):
    process = Plants(simulate(tmp_path, "solar", 3, DAYS, seed=2).parent).start()
    wait_for(lambda: steps_of(process))
    assert_ends(process, how)
    assert process.returncode != 0


@drill
@pytest.mark.parametrize("seed", range(1, 5))
def test_kills_at_any_time_leave_no_process_no_lock_and_no_half_file(new, clean, seed, monkeypatch):
    rng, ways = random.Random(seed), ["all", "step", "ctrl-c", "parent"]
    for how in rng.sample(ways * 2, 8):
        process = new.start()
        for _ in range(rng.randint(1, 15)):
            process.stderr.readline()
        time.sleep(rng.random())
        assert_ends(process, how)
    new.run()
    new.assert_same_tables_as(clean)
    monkeypatch.setenv("DAGSTER_HOME", str(new.store / "dagster"))
    with dg.DagsterInstance.get() as instance:
        assert all(run.is_finished for run in instance.get_runs())


@drill
def test_a_tick_rewrites_only_the_truncated_files_while_the_warehouse_is_open(done, clean):
    def modified_times():
        paths = (path for path in done.store.glob("tables/*/*") if path.name < str(done.day(DAYS)))
        return {path: path.stat().st_mtime_ns for path in paths}

    truncated = [
        next(done.store.glob(pattern))
        for pattern in (
            f"tables/repaired_readings/{done.day(DAYS - 2)}.measured*",
            "logs/issued_forecasts/*",
            "logs/spare/deliveries/*",
            "models/forecaster/*",
            "intake/ledger.json",
            "format.json",
        )
    ]
    for path in truncated:
        os.truncate(path, path.stat().st_size // 2)
    assert "repaired_readings" in (status := run_command("status", done.path)).stdout
    assert status.returncode == 1
    before = modified_times()
    with duckdb.connect(done.store / "warehouse.duckdb") as analyst:
        analyst.execute("CREATE TABLE mine AS SELECT 1 AS one")
        done.run("run", done.path)
        assert analyst.sql("FROM mine").fetchall() == [(1,)]
        assert "All is fresh" in done.run("status", done.path).stdout
    assert [
        path for path, modified in modified_times().items() if modified != before[path]
    ] == truncated[:1]
    done.assert_same_tables_as(clean)
    for log in LOGS:
        assert_frame_equal(done.table(log), clean.table(log))


@drill
def test_a_tick_catches_up_after_downtime_and_applies_a_correction(new, clean):
    path = new.folder / "readings/plant_01.csv"
    right = path.read_text()
    wrong = pl.col("temperature") + 3 * pl.col("time").str.starts_with(str(new.day(4)))
    edit_csv(path, lambda rows: rows.with_columns(wrong))
    new.run("run", new.path, "--from", new.day(DAYS - 3), "--to", new.day(DAYS - 3))
    assert run_command("status", new.path).returncode == 1
    path.write_text(right)
    new.run("run", new.path)
    new.assert_same_tables_as(clean)
    new.run("status", new.path)


@drill
def test_a_full_disk_fails_the_run_with_its_cause_and_loses_nothing(new, clean):
    for kilobytes in (4, 40, 400, 1500, 3000):

        def limit(size=kilobytes * 1024):
            resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

        failed = run_command(*new.words, preexec_fn=limit)
        assert (failed.returncode, "Traceback" in failed.stderr) == (1, False), failed.stderr
    new.run()
    new.assert_same_tables_as(clean)
    assert not list(new.store.rglob("*.tmp*"))


@drill
def test_two_runs_at_once_and_a_backfill_from_the_ui_agree(new, clean):
    with serving([COMMAND, "ui", new.path]) as ui:
        both = [new.start(), new.start()]
        days = (new.day(DAYS - n) for n in (1, 2, 3))
        ui.backfill([f"{day}|plant_0{n}" for day in days for n in (1, 2, 3)], ["forecasts"])
        stderr = [process.communicate()[1] for process in both]
        assert [process.returncode for process in both] == [0, 0], stderr
    new.assert_same_tables_as(clean)
    assert len(new.table("deliveries")) == len(clean.table("deliveries"))
    assert len(new.table("issued_forecasts")) == len(clean.table("issued_forecasts"))
