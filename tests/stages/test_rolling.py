"""Rolling forecasts use what was known at each issue, and a poll makes only the new issue."""

import shutil
from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest
from polars import col
from polars.testing import assert_frame_equal

from geo_pipeline.cli.query_export import export_table
from geo_pipeline.engine.hourly_cache import hourly_values_of
from geo_pipeline.errors import InputError
from geo_pipeline.forecast.rolling.model import RollingModel
from geo_pipeline.operations.polling import poll, poll_fingerprint
from geo_pipeline.simulate.write import simulate
from geo_pipeline.stages import STAGES
from geo_pipeline.stages.rolling_forecasts import Issue
from geo_pipeline.store.warehouse import query
from tests.build import configure, edit_csv, open_work, rows_of, write_network

pytestmark = pytest.mark.xdist_group("rolling")
DAY, HOUR = date(2024, 3, 31), timedelta(hours=1)  # this day has 23 hours
NOON = datetime(2024, 3, 31, 10, tzinfo=UTC)
HORIZON = 40


@pytest.fixture(scope="module")
def computed_farms(tmp_path_factory):
    """Three farms with an edition of the weather every 12 hours. Each reaches 30 hours ahead."""
    folder = tmp_path_factory.mktemp("rolling")
    network_file = simulate(folder, "wind", 3, days=24, seed=3, last_day=DAY + 2 * 24 * HOUR)
    time = col("time").str.to_datetime(time_zone="UTC")
    for path in folder.glob("weather_forecasts/*.csv"):
        edit_csv(path, lambda rows: _as_editions(rows.with_columns(time.alias("time"))))
    text = network_file.read_text().replace(
        'casts/{site_id}.csv"', 'casts/{site_id}.csv"\nissued = "issued"'
    )
    network_file.write_text(text)
    settings = f"forecast.horizon_hours = {HORIZON}", "forecast.every_hours = 6"
    configure(network_file, 'detect.method = "consensus"', *settings)
    edit_csv(folder / "sites.csv", lambda rows: rows.with_columns(group=pl.Series([*"nns"])))
    rows_of(open_work(network_file), "rolling_fleet_forecasts", DAY)
    return network_file


def _as_editions(rows):
    issues = rows.filter(col("time").dt.hour() % 12 == 0).select(issued="time")
    rows = issues.join(rows, how="cross").with_columns(age=(col("time") - col("issued")) / HOUR)
    speed = col("forecast_wind_speed") * (1 + col("age") / 200)
    return rows.filter(col("age").is_between(0, 30)).with_columns(speed).drop("age")


@pytest.fixture
def farms(computed_farms, tmp_path):
    return shutil.copytree(computed_farms.parent, tmp_path / "farms") / "network.toml"


def cut_at(network_file, moment):
    """Leave the readings and the editions that exist at this time."""

    def as_time(name):
        return col(name).str.to_datetime(time_zone="UTC")

    for path in network_file.parent.glob("readings/*.csv"):
        edit_csv(path, lambda rows: rows.filter(as_time("time") < moment))
    for path in network_file.parent.glob("weather_forecasts/*.csv"):
        edit_csv(path, lambda rows: rows.filter(as_time("issued") <= moment))


def test_each_issue_covers_its_horizon_and_goes_on_without_weather_where_that_ends(computed_farms):
    rows = rows_of(open_work(computed_farms), "rolling_forecasts", DAY)
    assert rows["issued_at"].unique().sort().dt.hour().to_list() == [23, 4, 10, 16]
    assert len(rows) == rows["p90"].count() == 4 * 3 * HORIZON
    assert (rows["time"] == rows["issued_at"] + (rows["horizon_hours"] - 1) * HOUR).all()
    assert rows.select(col("p50", "forecast").is_between("p10", "p90").all()).row(0) == (1, 1)
    # The newest edition at 10:00 is that of 00:00.
    noon = rows.filter(issued_at=NOON, site_id="farm_01")
    assert noon["model"].to_list() == ["auto"] * 21 + ["auto:no_weather"] * (HORIZON - 21)


def test_a_backfill_gives_what_the_issue_gave_at_its_time(farms, computed_farms):
    cut_at(farms, NOON)
    for stage in ("rolling_forecasts", "rolling_fleet_forecasts"):
        backfill = rows_of(open_work(computed_farms), stage, DAY).filter(col("issued_at") <= NOON)
        assert_frame_equal(rows_of(open_work(farms, now=NOON), stage, DAY), backfill)


@pytest.mark.parametrize("files", ["readings", "weather_forecasts"])
def test_an_issue_uses_the_last_hour_and_an_edition_of_its_own_time(farms, files):
    before = rows_of(open_work(farms), "rolling_forecasts", DAY)
    path = farms.parent / files / "farm_01.csv"
    if files == "readings":
        is_last = col("time").str.starts_with(f"{DAY}T11")
        edit_csv(path, lambda rows: rows.with_columns(col("power") * (1 - 0.2 * is_last)))
    else:
        new = {"issued": pl.lit("2024-03-31T10:00:00.000000+0000"), "forecast_wind_speed": 9.0}
        last = col("issued").str.starts_with(f"{DAY}T00")
        edit_csv(path, lambda rows: pl.concat([rows, rows.filter(last).with_columns(**new)]))
    after = rows_of(open_work(farms), "rolling_forecasts", DAY)
    assert after.filter(after["forecast"] != before["forecast"])["issued_at"].min() == NOON


def test_a_poll_makes_only_the_new_issue_and_publishes_it(farms, monkeypatch, tmp_path):
    made, forecast = [], Issue._forecast
    monkeypatch.setattr(Issue, "_forecast", lambda *a: made.append(a[0].at) or forecast(*a))
    earlier, work = open_work(farms, now=NOON - HOUR / 2), open_work(farms, now=NOON)
    assert poll(earlier).issued_at == NOON - 6 * HOUR
    assert poll_fingerprint(earlier) != poll_fingerprint(work)
    made.clear()
    assert (poll(work).issued_at, made) == (NOON, [NOON])
    for table in ("rolling_forecasts", "rolling_fleet_forecasts"):
        assert query(work.store, f"SELECT max(issued_at) FROM {table}").item() == NOON

    export_table(work, "rolling_forecasts", tmp_path / "out.parquet", quarter_hours=True)
    quarters, hours = (
        pl.read_parquet(tmp_path / "out.parquet"),
        query(work.store, "FROM rolling_forecasts"),
    )
    assert (len(quarters), quarters["p90"].mean()) == (
        4 * len(hours),
        pytest.approx(hours["p90"].mean()),
    )
    with pytest.raises(InputError, match='"alerts" is not a table of forecasts'):
        export_table(work, "alerts", tmp_path / "out.csv", quarter_hours=True)


def test_totals_add_up_the_sites_in_service_with_a_narrower_band(farms):
    ended = pl.when(site_id="farm_03").then(pl.lit(str(DAY)))
    edit_csv(farms.parent / "sites.csv", lambda rows: rows.with_columns(end=ended))
    sites, fleet = (
        rows_of(open_work(farms), name, DAY)
        for name in ("rolling_forecasts", "rolling_fleet_forecasts")
    )
    key = ["issued_at", "time"]
    for group, members in (("all", sites), ("n", sites.filter(col("site_id") != "farm_03"))):
        sums = members.group_by(key).agg(pl.selectors.float().sum(), sites=pl.len()).sort(key)
        totals = fleet.filter(group=group)
        assert totals["forecast"].to_list() == pytest.approx(sums["forecast"].to_list())
        assert totals["sites"].to_list() == sums["sites"].to_list()
        assert 0.5 < (totals["p90"] - totals["p10"]).sum() / (sums["p90"] - sums["p10"]).sum() < 1
    assert fleet.filter(group="s")["time"].max() == NOON + 11 * HOUR


def test_late_readings_and_a_failed_fit_are_named_and_every_hour_is_forecast(farms, monkeypatch):
    early = col("time") < f"{DAY}T04"
    edit_csv(farms.parent / "readings/farm_02.csv", lambda rows: rows.filter(early))
    rows = rows_of(open_work(farms), "rolling_forecasts", DAY).filter(horizon_hours=1)
    late = rows.filter(site_id="farm_02")["model"].to_list()
    assert late == ["auto"] * 2 + ["auto:late_measurements"] * 2

    for name in ("models/rolling", "tables/rolling_forecasts"):
        shutil.rmtree(farms.parent / "store" / name)
    monkeypatch.setattr(RollingModel, "fit", lambda *_: 1 / 0)
    work, stage = open_work(farms), STAGES["rolling_forecasts"]
    rows = rows_of(work, "rolling_forecasts", DAY)
    assert (rows["forecast"].null_count(), rows["model"][0]) == (0, "physical:failed_fit")
    assert [check.name for check in stage.checks if check.find(work, DAY, rows)] == [
        "rolling_fit_succeeded"
    ]
    assert stage.recipes(work, DAY)[0].state() == "not_final"


def test_each_edition_is_made_hourly_alone_in_its_unit(tmp_path):
    """An edition with steps of three hours, then one with two samples in an hour."""
    rows = [f"2024-01-01 00:00,2024-01-03 {h:02}:00,{3.6 * h}" for h in (0, 3, 6)]
    rows += [f"2024-01-02 06:00,2024-01-03 01:{m},{v}" for m, v in (("00", 18), ("30", 36))]
    rows += ["2024-01-02 07:00,2024-01-03 01:00,5000"]
    network_file = write_network(
        tmp_path,
        {"a.csv": "\n".join(["run,time,wind", *rows, ""])},
        variables='wind = { quantity = "wind_speed", unit = "m/s", role = "forecast" }',
        source='path = "{site_id}.csv"\ntime = "time"\nissued = "run"\n'
        'columns = { wind = { unit = "km/h" } }',
        more="forecast.horizon_hours = 72",
    )
    hourly = hourly_values_of(open_work(network_file))
    first, second = map(hourly.editions, sorted(hourly.edition_digests))
    assert first["value"][:7].to_list() == pytest.approx(list(range(7)))
    assert second.select(col("issued").dt.hour(), "value").rows() == [(6, 7.5)]
