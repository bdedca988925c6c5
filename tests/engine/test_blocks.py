"""A network that is too large for one model, made small by lowering the limits."""

import shutil
from datetime import date

import numpy as np
import polars as pl
import pytest
from distributed import Client
from polars.testing import assert_frame_equal

from geo_pipeline.engine import block_assignment
from geo_pipeline.engine.blocks import blocks_of
from geo_pipeline.models.spatial import donors
from geo_pipeline.operations.cluster import compute_on_cluster
from geo_pipeline.operations.freshness import DueDays, days_with_freshness
from geo_pipeline.operations.polling import poll
from geo_pipeline.stages import STAGES, needed_stages
from geo_pipeline.store.warehouse import query
from tests.build import open_work, panel, rows_of
from tests.campus import SITES, Campus
from tests.operations.dask import cluster


def lower_the_limits(set_value=setattr):
    """Put the hall in one block, and the lab and the shop in another."""
    set_value(block_assignment, "MAX_FIRST_SITES", 2)
    set_value(block_assignment, "MAX_SITES", 2)


@pytest.fixture
def small_blocks(monkeypatch):
    lower_the_limits(monkeypatch.setattr)


def test_blocks_give_the_same_anomalies_and_a_forecast_and_total_for_all(tmp_path, monkeypatch):
    campus = Campus(tmp_path, more="forecast.horizon_hours = 6\nforecast.every_hours = 24")
    campus.alter("shop", campus.at(20, 3), 2, lambda use: use + 50)
    day, whole = campus.day(21), campus.write(campus.at(22))
    expected = rows_of(whole, "consumption_anomalies", campus.day(20))
    lower_the_limits(monkeypatch.setattr)
    work = campus.open(store=tmp_path / "in blocks")
    assert_frame_equal(rows_of(work, "consumption_anomalies", campus.day(20)), expected)
    assert expected["site_id"].to_list() == ["shop"] * 2

    both = rows_of(work, "forecasts", day).join(
        rows_of(work, "hourly_readings", day), ["site_id", "time"]
    )
    assert (len(both), set(both["model"])) == (3 * 24, {"auto:no_weather"})
    assert (both["forecast"] - both["value"]).abs().mean() < 3
    assert len(list(work.store.folder.glob("blocks/*/models/forecaster/*"))) == 2
    of_blocks = pl.concat(rows_of(block, "forecasters", day) for block in blocks_of(work))
    (fit,) = rows_of(work, "forecasters", day).to_dicts()
    assert fit["training_hours"] == of_blocks["training_hours"].sum()
    assert of_blocks["rmse"].min() < fit["rmse"] < of_blocks["rmse"].max()

    for stage in ("forecasts", "rolling_forecasts"):
        totals = rows_of(work, stage.replace("forecasts", "fleet_forecasts"), day)
        sums = rows_of(work, stage, day).group_by("time").agg(pl.sum("forecast", "p10", "p90"))
        total, sums = totals.filter("is_network"), sums.sort("time")
        assert np.allclose(total["forecast"], sums["forecast"])
        # The meters' noise is independent, so the total's band is narrower than the sum of theirs.
        assert 0.4 < ((total["p90"] - total["p10"]) / (sums["p90"] - sums["p10"])).mean() < 0.85
        assert set(totals.filter(group="north")["sites"]) == {2}  # one site of each block


@pytest.mark.usefixtures("small_blocks")
def test_a_silence_in_all_blocks_is_one_alert_and_a_forecast_is_logged_once(tmp_path):
    campus = Campus(tmp_path, sites="site_id\nhall\nlab\nshop\n")
    for site in ("hall", "lab", "shop"):
        campus.alter(site, campus.at(8, 2), 20, lambda _: None)
    work = campus.write(campus.at(9, 6))
    (message,) = rows_of(work, "alerts", campus.day(8)).filter(kind="silent")["message"]
    assert message.startswith("hall and 2 more sites (lab, shop): no readings for")

    rows_of(work, "forecasts", campus.day(9))
    assert poll(work).days[-1] == campus.day(9)
    assert query(work.store, "SELECT count(*) FROM issued_forecasts").item() == 3 * 24
    assert not list(work.store.folder.glob("blocks/*/logs"))


@pytest.mark.usefixtures("small_blocks")
def test_a_new_site_leaves_earlier_days_and_the_models_of_other_blocks_fresh(tmp_path):
    campus = Campus(tmp_path)
    work, days = campus.write(campus.at(10)), (campus.day(8), campus.day(9))
    for stage in needed_stages(work.network):
        rows_of(work, stage, *days)
    others = {path: path.stat().st_mtime_ns for path in tmp_path.glob("store/blocks/1/models/*/*")}

    (tmp_path / "sites.csv").write_text(SITES + "annex,,north\n")
    lines = (tmp_path / "lab.csv").read_text().splitlines(keepends=True)
    (tmp_path / "annex.csv").write_text("".join([lines[0], *lines[-24:]]))
    work = campus.open(campus.at(10))
    assert days_with_freshness(work, ["stale"], DueDays(days[1], days[1])) == {days[1]}
    assert rows_of(work, "repaired_readings", days[1])["site_id"].n_unique() == 4
    assert {path: path.stat().st_mtime_ns for path in others} == others != {}


@pytest.mark.usefixtures("small_blocks")
def test_dask_workers_compute_one_block_in_each_task(tmp_path):
    day, told = date(2024, 2, 27), []
    with cluster(tmp_path, 1) as dask, Client(dask.address, set_as_default=False) as client:
        client.run(exec, f"import {block_assignment.__name__} as m; m.MAX_FIRST_SITES = 2", {})
        campus = Campus(tmp_path / "campus", more=f'compute.scheduler = "{dask.address}"')
        campus.write(campus.at(9)).store.folder.mkdir()
        work = open_work(campus.path, progress=told.append)
        compute_on_cluster(work, "repaired_readings", [day])
        compute_on_cluster(work, "repaired_readings", [day])
    assert [line for line in told if "computed" in line] == ["the cluster computed 2 blocks"]
    (joined,) = STAGES["repaired_readings"].recipes(work, day)
    assert [each.state() for each in joined.inputs] == ["fresh"] * 2
    rows = joined.load()
    shutil.rmtree(work.store.folder)
    assert_frame_equal(rows_of(campus.open(), "repaired_readings", day), rows)


def test_in_a_large_network_only_the_nearest_sites_are_donors(monkeypatch):
    monkeypatch.setattr(donors, "MAX_DENSE_SITES", 3)
    monkeypatch.setattr(donors, "NEAREST", 2)
    values = np.broadcast_to(np.array([1.0, 2, np.nan, 8, 16])[:, None], (24, 5, 1))
    weights = donors.closeness(panel(values, "temperature", km=[0, 10, 20, 30, 50]).sites)
    assert np.flatnonzero(donors.weights_at(weights, 2)).tolist() == [1, 3]
    assert np.allclose(donors.weighted_mean(values, weights)[:, [0, 2, 4], 0], [2, 5, 8])
