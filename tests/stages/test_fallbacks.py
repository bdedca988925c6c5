"""Every site gets a forecast for every hour, even if data is missing or a fit fails."""

import shutil
from datetime import date, timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from geo_pipeline.forecast.ensemble import ForecastEnsemble
from geo_pipeline.simulate.write import simulate
from geo_pipeline.stages import STAGES
from tests.build import configure, edit_csv, open_work, rows_of

pytestmark = pytest.mark.xdist_group("fallbacks")
DAY, ONE = date(2024, 6, 24), timedelta(1)  # a refit day


@pytest.fixture(scope="module")
def computed_farms(tmp_path_factory):
    network_file = simulate(
        tmp_path_factory.mktemp("wind"), "wind", 4, 50, seed=3, last_day=DAY + 3 * ONE
    )
    configure(network_file, 'detect.method = "consensus"')
    rows_of(open_work(network_file), "forecasts", DAY - ONE, DAY)
    return network_file


@pytest.fixture
def farms(computed_farms, tmp_path):
    return shutil.copytree(computed_farms.parent, tmp_path / "farms") / "network.toml"


def delete_rows_from(network_file, files, first):
    for path in network_file.parent.glob(f"{files}.csv"):
        edit_csv(path, lambda rows: rows.filter(pl.col("time") < str(first)))


def by_site(network_file, day=DAY + 2 * ONE):
    """Return each site's models, and the mean width of its band."""
    rows = rows_of(open_work(network_file), "forecasts", day)
    assert rows["p90"].count() == len(rows) == 24 * rows["site_id"].n_unique()
    assert rows.select(pl.col("p50", "forecast").is_between("p10", "p90").all()).row(0) == (1, 1)
    models, width = pl.col("model").unique().str.join(" "), (pl.col("p90") - pl.col("p10")).mean()
    return rows.group_by("site_id").agg(models, width=width).sort("site_id")


def test_late_measurements(farms):
    delete_rows_from(farms, "readings/farm_01", DAY + ONE)
    assert by_site(farms)["model"].to_list() == ["auto:late_measurements", "auto", "auto", "auto"]


def test_one_sites_weather_forecast_comes_from_its_neighbours_with_a_wider_band(farms):
    whole = by_site(farms)
    delete_rows_from(farms, "weather_forecasts/farm_02", DAY + 2 * ONE)
    found = by_site(farms)
    assert found["model"].to_list() == ["auto", "auto:neighbours_weather", "auto", "auto"]
    assert found["width"][1] > whole["width"][1]


def test_nothing_arrives_at_all(farms):
    whole = by_site(farms)
    delete_rows_from(farms, "weather_forecasts/*", DAY + 2 * ONE)
    blind = by_site(farms)
    assert set(blind["model"]) == {"auto:no_weather"}
    assert blind["width"].sum() > 1.3 * whole["width"].sum()
    delete_rows_from(farms, "readings/*", DAY)
    assert set(by_site(farms)["model"]) == {"auto:late_measurements+no_weather"}
    assert rows_of(open_work(farms), "fleet_forecasts", DAY + 2 * ONE)["p90"].count() == 24


def test_a_weather_forecast_that_ends_at_noon_is_used_until_noon(farms):
    delete_rows_from(farms, "weather_forecasts/*", f"{DAY + ONE}T12")
    rows = rows_of(open_work(farms), "forecasts", DAY + ONE).filter(site_id="farm_01")
    assert rows["model"].to_list() == ["auto"] * 12 + ["auto:no_weather"] * 12


def problems(network_file, stage, day):
    work = open_work(network_file)
    rows = rows_of(work, stage, day)
    return [problem for check in STAGES[stage].checks for problem in check.find(work, day, rows)]


def test_a_network_without_weather_forecasts_gets_no_weather_but_no_warning(tmp_path):
    network_file = simulate(tmp_path / "meters", "meter", 2, 16, seed=1, last_day=DAY)
    head, _, sources = network_file.read_text().rpartition("[[sources]]")
    variables = sources[sources.index("[variables]") : sources.index("forecast_temperature")]
    network_file.write_text(head + variables)
    assert set(by_site(network_file, DAY)["model"]) == {"auto:no_weather"}
    assert problems(network_file, "forecasts", DAY) == []


def test_a_site_on_its_first_day_is_forecast_for_its_capacity(farms):
    day = DAY + 2 * ONE
    for path in farms.parent.glob("*/farm_04.csv"):
        edit_csv(path, lambda rows: rows.filter(pl.col("time") >= str(day)))
    assert problems(farms, "forecasts", day) == []
    sites = pl.read_csv(farms.parent / "sites.csv")
    rows = rows_of(open_work(farms), "forecasts", day).join(sites, "site_id")
    assert set(rows.filter(site_id="farm_04")["model"]) == {"auto:new_site"}
    shares = rows.group_by("site_id").agg((pl.col("forecast") / pl.col("capacity")).mean())
    assert shares["forecast"].max() - shares["forecast"].min() < 0.15


def test_after_a_failed_fit_the_previous_fit_is_used_and_the_next_run_tries_again(
    farms, monkeypatch
):
    def fail(*_):
        raise MemoryError("no room")

    clean = {
        name: rows_of(open_work(farms), name, DAY) for name in ("forecasts", "fleet_forecasts")
    }
    for path in farms.parent.glob(f"store/*/*forecast*/{DAY}*"):
        path.unlink()
    with monkeypatch.context() as patch:
        patch.setattr(ForecastEnsemble, "fit", fail)
        assert set(by_site(farms, DAY)["model"]) == {"auto:failed_fit"}
        assert problems(farms, "forecasters", DAY) == [
            "the fit for power failed with MemoryError: no room"
        ]
        shutil.rmtree(farms.parent / "store/models/forecaster")
        assert set(by_site(farms, DAY)["model"]) == {"physical:failed_fit"}
        assert len(rows_of(open_work(farms), "fleet_forecasts", DAY)) == 24
    for name, rows in clean.items():
        assert_frame_equal(rows_of(open_work(farms), name, DAY), rows)


@pytest.mark.slow
def test_faults_estimates_and_events_are_not_learned(farms):
    def hours():
        return rows_of(open_work(farms), "forecasters", DAY)["training_hours"].item()

    configure(farms, "forecast.window_days = 10")
    farms.write_text(farms.read_text().replace('detect.method = "consensus"', ""))
    windiest = pl.col("time").str.slice(0, 13)
    output = pl.read_csv(farms.parent / "readings/farm_01.csv").filter(
        pl.col("time").is_between(*map(pl.lit, (str(DAY - 9 * ONE), str(DAY))))
    )
    best = output.group_by(windiest).agg(pl.mean("power")).top_k(6, by="power")["time"].to_list()
    power = pl.when(windiest.is_in(best[:2])).then(0).when(windiest.is_in(best[2:4])).then(1e9)
    power = power.when(~windiest.is_in(best[4:])).then("power")
    edit_csv(farms.parent / "readings/farm_01.csv", lambda rows: rows.with_columns(power=power))
    rows = rows_of(open_work(farms), "repaired_readings", DAY - 10 * ONE, DAY - ONE)
    rows = rows.filter(variable="power")
    assert {"faulty", "missing"} <= set(rows["status"])
    assert "outage" in rows["event"]
    assert hours() == len(rows.filter(pl.col("event").is_null(), status="good"))


def test_groups_and_the_network_have_totals_with_bands_narrower_than_their_sum(farms):
    groups = pl.Series(["all", "all", "north", None])
    edit_csv(farms.parent / "sites.csv", lambda rows: rows.with_columns(group=groups))
    sites, fleet = (
        rows_of(open_work(farms), name, DAY) for name in ("forecasts", "fleet_forecasts")
    )
    found = fleet.select("group", "is_network", "sites").unique(maintain_order=True).rows()
    assert found == [("all", True, 4), ("all", False, 2), ("north", False, 1)]
    whole, sums = fleet.filter("is_network"), sites.group_by("time").agg(pl.selectors.float().sum())
    assert whole["forecast"].to_list() == pytest.approx(sums.sort("time")["forecast"].to_list())
    widths = [(rows["p90"] - rows["p10"]).sum() for rows in (whole, sums)]
    assert 0.5 < widths[0] / widths[1] < 1


def test_the_day_after_a_plant_is_derated_its_forecast_is_near_its_new_level(tmp_path):
    """The simulation takes 40% from one of these plants on its last two days, which are clear."""
    day = date(2024, 12, 24)
    work = open_work(simulate(tmp_path, "solar", 2, days=16, seed=0, last_day=day))
    rows = rows_of(work, "forecasts", day).join(
        rows_of(work, "production", day), ["site_id", "time"]
    )
    totals = rows.group_by("site_id").agg(pl.sum("forecast", "actual"), pl.max("cause"))
    assert set(totals["cause"]) == {None, "derating"}
    assert totals["forecast"].to_list() == pytest.approx(totals["actual"].to_list(), rel=0.15)


def test_a_model_that_is_far_off_gives_way_without_failing_a_check(farms, monkeypatch):
    predict = ForecastEnsemble.predict
    monkeypatch.setattr(ForecastEnsemble, "predict", lambda *a: predict(*a) + 20_000)
    shutil.rmtree(farms.parent / "store/models/candidates")
    assert all(model.endswith(":model_was_worse") for model in by_site(farms)["model"])
    assert problems(farms, "forecasts", DAY + 2 * ONE) == []
