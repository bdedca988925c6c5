"""The graph that Dagster shows equals what the stages really read."""

import shutil
from datetime import UTC, date, datetime

import dagster as dg
import pytest

from geo_pipeline.assets.pipeline import build_definitions
from geo_pipeline.config.registry import DETECTORS, FORECASTERS, REPAIRS
from geo_pipeline.simulate.write import simulate
from geo_pipeline.stages import STAGES
from geo_pipeline.store.recipe import Recipe
from tests.build import configure, open_work, rows_of

# Yesterday is over and today is not, so final and provisional recipes are both used.
YESTERDAY, TODAY, NOW = date(2024, 4, 2), date(2024, 4, 3), datetime(2024, 4, 3, 15, tzinfo=UTC)
# These models are an asset's content. Any other model is part of each stage that uses it.
ASSET_OF_MODEL = {
    "autoencoder": "autoencoder",
    "detector": "thresholds",
    "forecaster": "forecasters",
}
CLEANING = ["thresholds", "anomalies", "repaired_readings", "drill_scores"]
FORECASTING = ["features", "forecasters", "forecasts", "fleet_forecasts"]
ROLLING = ["rolling_forecasts", "rolling_fleet_forecasts"]
HORIZON = "forecast.horizon_hours = 30\n"


def assets_read_by(stage, network_file, monkeypatch):
    """Compute the stage again in a store that has all else, and note each file that it loads."""
    store, read, load = network_file.parent / "store", set(), Recipe.load
    rows_of(open_work(network_file, now=NOW), stage, YESTERDAY, TODAY)
    shutil.rmtree(store / "tables" / stage)
    for folder in store.glob("models/*"):
        if ASSET_OF_MODEL.get(folder.name, stage) == stage:
            shutil.rmtree(folder)

    def noting_load(recipe):
        kind, name = recipe.path.parts[-3:-1]
        read.add({"tables": name, "models": ASSET_OF_MODEL.get(name)}.get(kind))
        return load(recipe)

    with monkeypatch.context() as patch:
        patch.setattr(Recipe, "load", noting_load)
        rows_of(open_work(network_file, now=NOW), stage, YESTERDAY, TODAY)
    return read - {stage, None}


# Too few days for any slow fit. A fit that gives up has still read its inputs.
FEW_DAYS = 5
EMBEDDING = 'features.space = "embedding"\ndetect.method = "consensus"\n'


@pytest.mark.parametrize(
    ("kind", "days", "setting", "stages"),
    [
        ("solar", FEW_DAYS, "", STAGES),
        ("weather", FEW_DAYS, "", STAGES),
        ("meter", 9, "", STAGES),
        ("wind", FEW_DAYS, 'forecast.gate = "12:00"', FORECASTING),
        ("wind", FEW_DAYS, HORIZON, ROLLING),
        ("meter", FEW_DAYS, HORIZON + "forecast.every_hours = 12", ROLLING),
        ("wind", FEW_DAYS, HORIZON + 'forecast.gate = "12:00"', ROLLING),
        ("wind", 12, EMBEDDING + 'forecast.method = "ghsom"', FORECASTING),
        ("wind", 12, EMBEDDING + 'forecast.method = "var"', FORECASTING),
        *(("wind", FEW_DAYS, f'forecast.method = "{name}"', FORECASTING) for name in FORECASTERS),
        *(("weather", FEW_DAYS, f'detect.method = "{name}"', CLEANING) for name in DETECTORS),
        *(("weather", FEW_DAYS, f'repair.method = "{name}"', CLEANING) for name in REPAIRS),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_each_asset_depends_on_what_it_reads(tmp_path, monkeypatch, kind, days, setting, stages):
    network_file = simulate(tmp_path / kind, kind, sites=2, days=days, seed=0, last_day=TODAY)
    configure(network_file, setting)
    graph = build_definitions(network_file).resolve_asset_graph()
    declared = {
        stage: {key.path[-1] for key in graph.get(dg.AssetKey(stage)).parent_keys}
        for stage in stages
    }
    assert declared == {stage: assets_read_by(stage, network_file, monkeypatch) for stage in stages}
