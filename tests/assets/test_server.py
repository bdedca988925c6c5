"""The recipe in deploy/: its two services' commands, on a real PostgreSQL."""

import configparser
import os
import shlex
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import psycopg2
import pytest

from tests.assets.live import serving, tagged, wait_for
from tests.build import run_command, write_network

pytestmark = [pytest.mark.live, pytest.mark.drill]
DEPLOY = Path(__file__).parents[2] / "deploy"


def command_of(service):
    unit = configparser.ConfigParser()
    unit.read(DEPLOY / f"geo-pipeline-{service}.service")
    program, *words = shlex.split(unit["Service"]["ExecStart"])
    return [Path(sys.executable).with_name(Path(program).name), *words]


def stop(process):
    """As systemd does, with all that it started."""
    for each in [*process.children(recursive=True), process]:
        with suppress(psutil.NoSuchProcess):
            each.kill()
    process.wait()


def test_the_services_redo_a_corrected_day_by_themselves(postgres, tmp_path):
    # No meters: hourly scoring might redo the day first.
    readings = "time,temperature\n2024-01-01 00:00,1\n2024-01-02 00:00,2\n2024-01-03 00:00,3\n"
    network = write_network(tmp_path, {"a.csv": readings}, more="end = 2024-01-03")
    home = tmp_path / "home"
    home.mkdir()
    shutil.copy(DEPLOY / "dagster.yaml", home)
    lines = (DEPLOY / "geo-pipeline.env").read_text().splitlines()
    given = dict(line.split("=", 1) for line in lines if not line.startswith("#"))
    given |= zip(list(given), map(str, (network, home, postgres)), strict=False)
    options = {"env": os.environ | given, "cwd": home}
    done = run_command("run", network, "--stages", "hourly_readings", **options)
    assert done.returncode == 0, done.stderr
    (tmp_path / "data/a.csv").write_text(readings.replace(",2\n", ",5\n"))

    def redone():
        asked = ui.ask(
            "query($which: RunsFilter) { runsOrError(filter: $which) { ... on Runs { count } } }",
            which=which,
        )
        return asked["count"]

    which = tagged("dagster/sensor_name", "late_data") | {"pipelineName": "pipeline"}
    daemon = psutil.Popen(command_of("daemon"), stdin=subprocess.DEVNULL, **options)
    try:
        with serving(command_of("webserver"), **options) as ui:
            wait_for(redone)
            (run,) = ui.finished_runs(which)
    finally:
        stop(daemon)
    recorded = {(e["assetKey"]["path"][0], e["partition"]) for e in run["assetMaterializations"]}
    assert recorded == {("hourly_readings", f"2024-01-02|{site}") for site in "ab"}
    sql = "SELECT value FROM hourly_readings WHERE value NOT NULL ORDER BY time"
    assert run_command("query", network, sql).stdout == "value\n5.0\n3.0\n"
    with (
        psycopg2.connect(postgres.replace("+psycopg2", "")) as database,
        database.cursor() as cursor,
    ):
        cursor.execute("SELECT count(*) FROM runs WHERE pipeline_name = 'pipeline'")
        assert cursor.fetchone() == (2,)
    assert not list(home.rglob("*.db"))
