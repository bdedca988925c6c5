import os
import shlex
import subprocess
import sys
from datetime import UTC, date, datetime

import dagster as dg
import polars as pl
import pytest

from geo_pipeline.cli.days import choose_days, end_of_old_export
from geo_pipeline.errors import InputError
from tests.build import configure, open_work, rows_of, run_command, write_network

READINGS = "time,temperature\n2024-01-01 00:00,-3\n2024-01-01 01:00,cold\n"


def files_in(folder):
    return sorted(folder.rglob("*"))


def test_a_run_fills_the_warehouse_and_dagster_and_suggests_a_working_query(fleet, monkeypatch):
    done = run_command("run", fleet, "--from", "2024-04-02", "--to", "2024-04-03")
    assert done.returncode == 0, done.stderr
    assert "forecasts          done in" in done.stderr
    assert "Warning" not in done.stderr
    assert "Forecasts  192 hours, up to 2024-04-03" in done.stdout
    offered = next(line for line in done.stdout.splitlines() if "geo-pipeline query" in line)
    assert len(run_command(*shlex.split(offered)[1:]).stdout.splitlines()) == 1 + 4 * 24

    monkeypatch.setenv("DAGSTER_HOME", str(fleet.parent / "store/dagster"))
    with dg.DagsterInstance.get() as instance:
        assert not instance.telemetry_enabled
        for asset in ("forecasts", "forecast_accuracy"):
            assert len(instance.get_materialized_partitions(dg.AssetKey(asset))) == 2 * 4


@pytest.mark.slow
def test_one_stage_in_another_store_and_its_exports(tmp_path):
    sites = 'site_id\n"=1+1, o\'k"\n'
    network = write_network(tmp_path / "network", {"=1+1, o'k.csv": READINGS}, sites=sites)
    store, home = ["--store", tmp_path / "else where"], tmp_path / "home"
    home.mkdir()
    (home / "dagster.yaml").write_text("telemetry:\n  enabled: false\n")
    stage = ["--stages", "hourly_readings"]
    done = run_command("run", network, *stage, *store, env=os.environ | {"DAGSTER_HOME": str(home)})
    assert done.returncode == 0, done.stderr
    assert "The readings end on 2024-01-01, so the run ends there" in done.stdout
    assert '"cold" in "temperature" is not a number' in done.stdout
    assert (home / "history").exists()
    assert not (tmp_path / "network/store").exists()
    counts = "SELECT (SELECT count(*) FROM anomalies) AS a, count(*) AS r FROM rejected_rows"
    assert run_command("query", network, counts, *store).stdout == "a,r\n0,1\n"

    for name in ("out.csv", "out.parquet"):
        run_command("export", network, "hourly_readings", "--out", tmp_path / name, *store)
    exported = pl.read_parquet(tmp_path / "out.parquet").select("site_id", "time", "value")
    assert exported.row(0) == ("=1+1, o'k", datetime(2024, 1, 1, tzinfo=UTC), -3)
    assert pl.read_csv(tmp_path / "out.csv")["site_id", "value"].row(0) == ("'=1+1, o'k", -3)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "--stages", "forecast"], 'Did you mean "forecasts"?'),
        (["run"], 'no file has a column "temperature"'),
        (["check"], 'no file has a column "temperature"'),
        (["query", "SELECT 1"], "holds no results yet"),
        (["export", "forecasts", "--out", "x.xlsx"], "End the name in .parquet or .csv"),
    ],
)
def test_wrong_input_exits_with_2_and_one_line_and_writes_nothing(tmp_path, words, message):
    network = write_network(tmp_path, {"a.csv": "time,heat\n2024-01-01,1\n"})
    before = files_in(tmp_path)
    refused = run_command(words[0], network, *words[1:], cwd=tmp_path)
    (line,) = refused.stderr.splitlines()
    assert refused.returncode == 2
    assert message in line
    assert files_in(tmp_path) == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["query", "SELECT nothing FROM forecasts"], "The query failed"),
        (["query", "DROP TABLE forecasts"], "read-only"),
        (["export", "forecast", "--out", "x.csv"], 'Did you mean "forecasts"?'),
    ],
)
def test_a_wrong_query_or_table_is_refused(fleet, words, message):
    refused = run_command(words[0], fleet, *words[1:], cwd=fleet.parent)
    assert refused.returncode == 2
    assert message in refused.stderr


def test_a_query_may_give_any_type_and_any_name_twice(fleet):
    sql = "SELECT max(time) - min(time) AS x, [1, 2] AS x, sum(1) AS n FROM forecasts"
    printed = run_command("query", fleet, sql).stdout
    assert printed == 'x,x:1,n\n1 day 23:00:00,"[1, 2]",192\n'


def test_check_reports_and_writes_nothing(tmp_path):
    network = write_network(tmp_path, {"a.csv": READINGS})
    before = files_in(tmp_path)
    checked = run_command("check", network)
    assert checked.returncode == 0
    for expected in ("2 sites, 1 variable, 1 file", "no readings for b", "data/a.csv, line 3"):
        assert expected in checked.stdout
    assert files_in(tmp_path) == before


def test_help_loads_no_heavy_library():
    code = "import sys, geo_pipeline.cli.main; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"dagster", "polars", "numpy", "torch"} & set(loaded)


NOW = datetime(2024, 1, 9, 20, tzinfo=UTC)  # the 10th in Tokyo


@pytest.mark.parametrize(
    ("first", "last", "more", "expected"),
    [
        (None, None, "", (9, 10)),
        (None, None, "end = 2024-01-05", (4, 5)),
        ("2024-01-03", None, "", (3, 10)),
        ("tomorrow", None, "", (11, 11)),
        (None, "yesterday", "", (1, 9)),
    ],
)
def test_omitted_dates_get_their_defaults(tmp_path, first, last, more, expected):
    work = open_work(write_network(tmp_path, {}, zone="Asia/Tokyo"), now=NOW)
    configure(work.network.path, more)
    chosen = choose_days(open_work(work.network.path, now=NOW), first, last)
    assert chosen == tuple(date(2024, 1, day) for day in expected)


def test_an_old_export_is_distinguished_from_a_live_network_that_stopped_reporting(tmp_path):
    network, march = write_network(tmp_path, {"a.csv": READINGS}), NOW.replace(month=3)
    assert end_of_old_export(open_work(network, now=NOW)) is None
    rows_of(open_work(network), "hourly_readings", date(2024, 1, 2))
    assert end_of_old_export(open_work(network, now=march)) == date(2024, 1, 1)
    rows_of(open_work(network), "hourly_readings", date(2024, 1, 9))
    assert end_of_old_export(open_work(network, now=march)) is None


@pytest.mark.parametrize(
    ("first", "last", "message"),
    [
        ("3 Jan", None, "is not a day"),
        ("2023-12-31", None, "from 2024-01-01 to 2024-01-11"),
        (None, "2024-01-12", "from 2024-01-01 to 2024-01-11"),
        ("2024-01-05", "2024-01-04", "is after"),
    ],
)
def test_wrong_days_are_refused(tmp_path, first, last, message):
    work = open_work(write_network(tmp_path, {}, zone="Asia/Tokyo"), now=NOW)
    with pytest.raises(InputError, match=message):
        choose_days(work, first, last)
