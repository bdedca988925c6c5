import os
import pty
import re
import subprocess
from contextlib import suppress
from datetime import date

import pytest

from geo_pipeline.cli.progress_bar import RunProgress, progress_bar
from geo_pipeline.operations.freshness import PlannedRun
from tests.build import COMMAND, open_work

DAYS = date(2024, 4, 2), date(2024, 4, 3)


def run_on_terminal(*words):
    """Return the exit code and all that the command wrote, with its terminal codes."""
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    call, written = [COMMAND, *map(str, words)], b""
    with subprocess.Popen(call, stdout=theirs, stderr=theirs, env=environment) as process:
        os.close(theirs)
        with suppress(OSError):  # Linux raises it when the command has closed the terminal
            while chunk := os.read(ours, 4096):
                written += chunk
    os.close(ours)
    return process.returncode, written.decode()


def test_a_terminal_gets_a_bar_and_the_messages_that_are_not_progress(fleet):
    (fleet.parent / "store/tables/alerts/2024-04-02.all.parquet").write_text("damaged")
    days = ["--from", DAYS[1], "--to", DAYS[1]]
    code, written = run_on_terminal("run", fleet, *days, "--stages", "hourly_readings,warehouse")
    assert code == 0, written
    assert "left warehouse" in written
    assert re.search(r"warehouse +\S+ is damaged, and is being restored", written)
    assert "done in" not in written
    assert re.search(r"Time  .*hourly_readings \d+ s", written)
    assert written.rindex("\x1b[?25h") > written.rindex("\x1b[?25l")  # the cursor is shown again


def test_a_pipe_gets_no_bar_even_if_colours_are_forced(fleet, monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    with progress_bar(open_work(fleet).network, PlannedRun(*DAYS)) as file:
        assert file is None
    assert capsys.readouterr().err == ""


def test_the_bar_counts_the_days_of_the_chosen_stages(fleet):
    run = RunProgress(open_work(fleet).network, PlannedRun(*DAYS, ["anomalies", "forecasts"]))
    run.update("anomalies", days_done=1)
    run.update("forecasts")
    assert run.running == "anomalies 1/2 days, forecasts 0/2 days"
    assert run.share_done == pytest.approx(0.25)
    run.update("anomalies", has_ended=True)
    assert (run.running, run.share_done) == ("forecasts 0/2 days", pytest.approx(0.5))
