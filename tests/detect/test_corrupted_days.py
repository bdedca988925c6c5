from datetime import date

import numpy as np
import polars as pl

from geo_pipeline.detect.corrupted_days import without_corrupted_days
from geo_pipeline.simulate.write import simulate
from geo_pipeline.stages.anomalies import anomalies
from tests.build import edit_csv, open_work, regional_weather


def test_a_corrupted_day_is_left_out_but_not_one_with_a_front_or_one_noisy_sensor():
    history, rng = regional_weather(20, sites=6), np.random.default_rng(0)
    days = history.values.reshape(20, 24, 6, 3)
    days[5] += rng.normal(0, 15, days[5].shape) * (rng.random(days[5].shape) < 0.25)
    days[9, 12:] -= 10
    days[12, :, 0, 0] += rng.normal(0, 15, 24)
    kept = without_corrupted_days(history)
    assert set(history.hours.day_index[np.isnan(kept.values).any(axis=(1, 2))]) == {5}


def test_a_corrupted_weather_forecast_is_caught_although_earlier_ones_were_corrupted_too(tmp_path):
    last, rng = date(2024, 6, 24), np.random.default_rng(0)
    network_file = simulate(tmp_path / "fleet", "solar", sites=6, days=43, seed=0, last_day=last)
    is_bad_day = pl.col("time").str.slice(8, 2).cast(int) % 4 == 0
    names, hits = ["forecast_temperature", "forecast_wind_speed"], []

    def corrupt(rows):
        steps = {
            name: rng.uniform(2, 4, len(rows)) * (rng.random(len(rows)) < 0.25) for name in names
        }
        rows = rows.with_columns(
            pl.col(name) + is_bad_day * pl.Series(step) * pl.col(name).std()
            for name, step in steps.items()
        )
        hits.append(
            np.column_stack(list(steps.values()))[rows["time"].str.starts_with(str(last))] > 0
        )
        return rows

    for path in sorted(network_file.parent.glob("weather_forecasts/*")):
        edit_csv(path, corrupt)
    rows = anomalies(open_work(network_file), last, "forecast").load()
    is_faulty = (rows.filter(pl.col("variable").is_in(names))["status"] == "faulty").to_numpy()
    is_hit = np.ravel(hits)
    assert is_faulty[is_hit].mean() > 0.85
    assert is_faulty[~is_hit].mean() < 0.05
