"""The real Chronos-2, from the copy that `make test` has downloaded."""

import shutil
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from geo_pipeline.cli.check import check_network
from geo_pipeline.errors import InputError
from geo_pipeline.forecast.methods import chronos
from geo_pipeline.simulate.write import simulate
from tests.build import configure, edit_csv, open_work, rows_of

pytestmark = pytest.mark.xdist_group("chronos")
DAY = date(2024, 4, 5)


def meters(folder, method, *settings):
    """Two meters with four days of readings, which is too little for a fit."""
    network_file = simulate(folder, "meter", 2, days=5, seed=2, last_day=DAY)
    configure(network_file, f'forecast.method = "{method}"', *settings)
    return network_file


def error_of(network_file):
    """Return the models, and their error as a share of the error of the day's true mean."""
    work = open_work(network_file)
    rows = rows_of(work, "forecasts", DAY - timedelta(1))
    readings = rows_of(work, "hourly_readings", DAY - timedelta(1))
    rows = rows.join(readings, ["site_id", "time", "variable"])
    assert rows.select(pl.col("p50", "forecast").is_between("p10", "p90").all()).row(0) == (1, 1)
    error, spread = (
        pl.col("value") - x for x in (pl.col("forecast"), pl.mean("value").over("site_id"))
    )
    return set(rows["model"]), rows.select(error.abs().sum() / spread.abs().sum()).item()


def test_both_methods_forecast_a_new_network_from_the_cache_or_from_a_folder(tmp_path):
    folder = shutil.copytree(chronos.download(), tmp_path / "my weights", copy_function=_link)
    models, error = error_of(
        meters(tmp_path / "alone", "chronos", f"forecast.weights = '{folder}'")
    )
    assert models == {"chronos"}
    assert error < 0.6
    models, error = error_of(meters(tmp_path / "blend", "blend"))
    assert models == {"blend:short_history"}
    assert error < 0.6


def _link(source, target):
    Path(target).symlink_to(source)


def test_a_blend_uses_no_reading_after_the_gate(tmp_path):
    whole, cut = (meters(tmp_path / name, "blend", 'forecast.gate = "12:00"') for name in "ab")
    for path in cut.parent.glob("readings/*.csv"):
        edit_csv(path, lambda rows: rows.filter(pl.col("time") < f"{DAY - timedelta(1)}T12"))
    given, expected = (rows_of(open_work(each), "forecasts", DAY) for each in (cut, whole))
    assert np.isfinite(given["forecast"].to_numpy()).all()
    assert_frame_equal(given, expected, check_exact=True)


def check(network_file):
    work = open_work(network_file)
    check_network(work.network, work.store)


def test_without_the_extra_the_message_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setattr(chronos, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"network.toml, forecast.method: .*install '\.\[chronos"):
        check(meters(tmp_path, "blend"))


def test_missing_or_damaged_weights_are_named(tmp_path, monkeypatch):
    network_file = meters(tmp_path, "chronos", 'forecast.weights = "weights"')
    with pytest.raises(InputError, match=r"forecast.weights: .*weights has no config.json"):
        check(network_file)
    (tmp_path / "weights").mkdir()
    shutil.copy(chronos.download() / "config.json", tmp_path / "weights")
    (tmp_path / "weights/model.safetensors").write_text("<html>Sign in</html>")
    with pytest.raises(InputError, match="does not hold the weights"):
        rows_of(open_work(network_file), "forecasts", DAY)
    monkeypatch.setattr(chronos, "MODEL", "amazon/not-in-the-cache")
    with pytest.raises(InputError, match=r"could not be downloaded.*forecast\.weights"):
        chronos.download()
