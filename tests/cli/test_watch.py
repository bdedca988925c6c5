"""Hourly scoring through the installed command and through Dagster, on the real clock."""

import signal
import subprocess
from datetime import UTC, datetime, timedelta

import dagster as dg
import pytest

from geo_pipeline.assets.pipeline import build_definitions
from geo_pipeline.store.warehouse import query
from tests.alerts.servers import chat_server
from tests.assets.live import free_port, wait_for
from tests.build import COMMAND, run_command
from tests.campus import Campus

HOOK = 'alerts.webhooks = [{ name = "chat", url_env = "CHAT_URL", kinds = "consumption" }]'


@pytest.fixture
def campus(tmp_path):
    """The files end at noon yesterday. The lab gets an extra load at 15:00 that day."""
    today = Campus(tmp_path).calendar.day_of(datetime.now(UTC))
    campus = Campus(tmp_path, today - timedelta(23), HOOK + "\nalerts.max_age_days = 2")
    campus.alter("lab", campus.at(22, 15), 3, lambda use: use + 90)
    campus.write(campus.at(22, 12))
    return campus


@pytest.fixture
def chat(monkeypatch):
    with chat_server() as server:
        monkeypatch.setenv("CHAT_URL", server.url)
        yield server


def test_the_command_reports_a_load_as_the_files_grow_and_not_again_after_a_restart(campus, chat):
    call = [COMMAND, "watch", campus.path, "--every", "0.2"]
    with subprocess.Popen(call, stdout=subprocess.PIPE, text=True) as watcher:
        try:
            assert any(line.startswith("Scored up to") for line in watcher.stdout)
            campus.write(campus.at(22, 17))
            wait_for(lambda: campus.open().store.log_folder("deliveries").exists())
            assert any(line.startswith("lab: energy was") for line in watcher.stdout)
        finally:
            watcher.send_signal(signal.SIGINT)
    again = run_command("watch", campus.path, "--once")
    assert (again.returncode, "lab:" in again.stdout, len(chat.posts)) == (0, False, 1)


def test_the_command_refuses_a_network_without_meters(fleet):
    done = run_command("watch", fleet, "--once")
    assert (done.returncode, 'either kind = "meter"' in done.stderr) == (2, True)


def test_the_sensor_starts_one_poll_for_each_state_of_the_files(campus, chat):
    definitions = build_definitions(campus.path)
    sensor = definitions.resolve_sensor_def("new_hours")

    def tick(cursor):
        given = {"definitions": definitions, "resources": definitions.resources}
        with dg.build_sensor_context(instance, cursor, **given) as context:
            return sensor.evaluate_tick(context)

    with dg.DagsterInstance.ephemeral() as instance:
        first = tick(None)
        # A new hour also starts a poll, and an hour may begin during one of these two ticks.
        assert (
            not (second := tick(first.cursor)).run_requests or not tick(second.cursor).run_requests
        )
        campus.write(campus.at(22, 17))
        assert len(tick(second.cursor).run_requests) == 1
        assert definitions.resolve_job_def("watch").execute_in_process(instance=instance).success
    served = query(campus.open().store, "SELECT site_id, is_provisional FROM alerts")
    assert (served.rows(), len(chat.posts)) == ([("lab", True)], 1)


@pytest.mark.drill
def test_a_channel_that_is_down_fails_no_run_and_gets_its_alert_from_the_next(
    campus, chat, monkeypatch
):
    campus.write(campus.at(23))
    monkeypatch.setenv("CHAT_URL", f"http://127.0.0.1:{free_port()}/")
    words = "run", campus.path, "--from", campus.day(22), "--to", campus.day(22), "--stages"
    done = run_command(*words, "alerts,deliveries")
    assert (done.returncode, "chat: no answer from the server" in done.stdout) == (0, True)
    monkeypatch.setenv("CHAT_URL", chat.url)
    assert run_command(*words, "deliveries").returncode == 0
    logged = query(campus.open().store, "SELECT outcome FROM deliveries ORDER BY attempted_at")
    assert (logged["outcome"].to_list(), len(chat.posts)) == (["failed"] * 3 + ["sent"], 1)
