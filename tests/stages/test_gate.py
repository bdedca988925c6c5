"""A forecast uses only the data available at its gate, and issued forecasts are logged."""

import shutil
from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from geo_pipeline.cli.days import choose_days
from geo_pipeline.config.network import load_network
from geo_pipeline.errors import InputError
from geo_pipeline.operations.publish import publish
from geo_pipeline.store.warehouse import query
from tests.build import configure, edit_csv, open_work, rows_of

DAY, ONE = date(2024, 4, 1), timedelta(1)  # a refit day, after the change of the clocks
GATE = datetime(2024, 3, 31, 10, 30, tzinfo=UTC)


def delete_rows_from(network_file, files, first):
    for path in network_file.parent.glob(f"{files}.csv"):
        edit_csv(path, lambda rows: rows.filter(pl.col("time") < str(first)))


def test_a_backfill_gives_what_a_run_at_the_gate_gave(fleet, tmp_path):
    configure(fleet, 'forecast.gate = "12:30"')
    live = shutil.copytree(fleet.parent, tmp_path / "live") / "network.toml"
    delete_rows_from(live, "readings/*", f"{DAY - ONE}T12:30")
    delete_rows_from(live, "weather_forecasts/*", DAY + ONE)
    for stage in ("features", "forecasters", "fleet_forecasts", "forecasts"):
        given = rows_of(open_work(live, now=GATE), stage, DAY)
        assert_frame_equal(given, rows_of(open_work(fleet), stage, DAY), check_exact=True)
    assert (set(given["issued_at"]), set(given["model"])) == ({GATE}, {"auto"})
    delete_rows_from(live, "readings/*", f"{DAY - ONE}T11:00")
    assert not rows_of(open_work(live, now=GATE), "forecasts", DAY).equals(given)


@pytest.mark.parametrize(("first", "is_forecast"), [("11:00", True), ("12:00", False)])
def test_a_site_is_forecast_if_it_had_reported_by_the_gate(fleet, first, is_forecast):
    configure(fleet, 'forecast.gate = "12:00"', 'forecast.method = "persistence"')
    configure(fleet, 'detect.method = "consensus"')
    (fleet.parent / "weather_forecasts/plant_04.csv").unlink()
    late = pl.col("time") >= f"{DAY - ONE}T{first}"
    edit_csv(fleet.parent / "readings/plant_04.csv", lambda rows: rows.filter(late))
    rows = rows_of(open_work(fleet), "forecasts", DAY).filter(site_id="plant_04")
    assert rows["forecast"].count() == 24 * is_forecast


def test_the_tick_reaches_tomorrow_once_the_gate_has_passed(fleet):
    configure(fleet, 'forecast.gate = "12:30"')
    for now, last in ((GATE - timedelta(minutes=1), DAY - ONE), (GATE, DAY)):
        assert choose_days(open_work(fleet, now=now), None, None) == (DAY - 2 * ONE, last)


@pytest.mark.parametrize(
    "gate", ["12", '"noon"', '"25:00"', '"12:00Z"', '"12:00:30"', "true", '""']
)
def test_a_gate_must_be_a_time_on_the_local_clock(fleet, gate):
    configure(fleet, f"forecast.gate = {gate}")
    with pytest.raises(InputError, match=r'forecast\.gate: .*such as "12:00"'):
        load_network(fleet)


def test_the_log_keeps_each_version_issued_before_its_day_ended(fleet):
    day, start = date(2024, 4, 4), datetime(2024, 4, 3, 22, 30, tzinfo=UTC)

    def run(hours):
        work = open_work(fleet, now=start + timedelta(hours=hours))
        rows = rows_of(work, "forecasts", day)
        publish(work)
        return rows, query(work.store, "FROM issued_forecasts ORDER BY recorded_at, site_id, time")

    def correct():
        path = fleet.parent / "weather_forecasts/plant_01.csv"
        factor = 1 - (pl.col("time") >= str(day)) / 10
        edit_csv(path, lambda rows: rows.with_columns(pl.col("forecast_irradiance") * factor))

    first, log = run(0)
    assert_frame_equal(log.drop("recorded_at"), first)
    assert timedelta(0) < log["recorded_at"].max() - start < timedelta(minutes=10)
    shutil.rmtree(fleet.parent / "store/tables/forecasts")
    assert_frame_equal(run(1)[1], log)
    correct()
    second, log = run(2)
    assert_frame_equal(log.drop("recorded_at"), pl.concat([first, second]))
    correct()
    third, unchanged = run(24)
    assert not third.equals(second)
    assert_frame_equal(unchanged, log)
    own, spare = (min(fleet.parent.glob(f"store/logs/{at}issued*/*")) for at in ("", "spare/"))
    own.write_bytes(b"PAR1")
    assert_frame_equal(run(25)[1], log)
    for path in (own, spare):
        path.write_bytes(b"PAR1")
    with pytest.raises(InputError, match="Restore one from a backup"):
        run(26)
