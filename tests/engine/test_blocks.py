"""A network that is too large for one model, made small by lowering the limits."""

import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

from geo_pipeline.engine import blocks
from geo_pipeline.models.spatial import donors
from tests.build import panel, rows_of
from tests.campus import Campus


def test_blocks_give_the_same_anomalies_and_a_forecast_and_total_for_all(tmp_path, monkeypatch):
    campus = Campus(tmp_path)
    campus.alter("shop", campus.at(20, 3), 2, lambda use: use + 50)
    day, whole = campus.day(21), campus.write(campus.at(22))
    expected = rows_of(whole, "consumption_anomalies", campus.day(20))
    monkeypatch.setattr(blocks, "MAX_SITES", 2)
    work = campus.open(store=tmp_path / "in blocks")
    assert_frame_equal(rows_of(work, "consumption_anomalies", campus.day(20)), expected)
    assert expected["site_id"].to_list() == ["shop"] * 2

    both = rows_of(work, "forecasts", day).join(
        rows_of(work, "hourly_readings", day), ["site_id", "time"]
    )
    assert (len(both), set(both["model"])) == (3 * 24, {"auto:no_weather"})
    assert (both["forecast"] - both["value"]).abs().mean() < 3
    assert len(list(work.store.folder.glob("models/forecaster/*"))) == 2
    total = rows_of(work, "fleet_forecasts", day).filter("is_network")
    sums = both.group_by("time", maintain_order=True).agg(pl.sum("forecast", "p10", "p90"))
    assert np.allclose(total["forecast"], sums["forecast"])
    # The meters' noise is independent, so the total's band is narrower than the sum of theirs.
    assert 0.4 < ((total["p90"] - total["p10"]) / (sums["p90"] - sums["p10"])).mean() < 0.8


def test_in_a_large_network_only_the_nearest_sites_are_donors(monkeypatch):
    monkeypatch.setattr(donors, "MAX_DENSE_SITES", 3)
    monkeypatch.setattr(donors, "NEAREST", 2)
    values = np.broadcast_to(np.array([1.0, 2, np.nan, 8, 16])[:, None], (24, 5, 1))
    weights = donors.closeness(panel(values, "temperature", km=[0, 10, 20, 30, 50]).sites)
    assert np.flatnonzero(donors.weights_at(weights, 2)).tolist() == [1, 3]
    assert np.allclose(donors.weighted_mean(values, weights)[:, [0, 2, 4], 0], [2, 5, 8])
