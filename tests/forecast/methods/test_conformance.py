"""What every method in `FORECASTERS` must do."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from geo_pipeline.config.registry import FORECASTERS
from geo_pipeline.config.settings import Forecast
from geo_pipeline.evaluate.studies.forecast import METHOD_SETTINGS
from geo_pipeline.forecast.ensemble import ForecastEnsemble
from geo_pipeline.forecast.features.spaces import build_inputs
from geo_pipeline.store.serializers import Safetensors
from tests.build import panel, variable
from tests.forecast.cases import CAPACITY, as_of_data, farms, until

TRAINING_DAYS = 45
# tests/stages/test_chronos.py tests the methods that use a pretrained model.
METHODS = {name: FORECASTERS[settings["method"]] for name, settings in METHOD_SETTINGS.items()}
METHODS = {name: method for name, method in METHODS.items() if not method.pretrained}
FITTED = [name for name, method in METHODS.items() if method.is_fitted]
each_fitted = pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.xdist_group(name)) for name in FITTED]
)
each_unfitted = pytest.mark.parametrize(
    "method", [method for method in METHODS.values() if not method.is_fitted]
)


def uses_weather(name):
    return METHODS[name].uses_weather


def fit(name, as_of, threads=1, space="auto"):
    settings, actual = Forecast(**METHOD_SETTINGS[name]), as_of.target.values[:, :, 0]
    inputs = build_inputs(as_of, space)
    return ForecastEnsemble.fit(inputs, actual, METHODS[name], settings, threads)


@cache
def fitted(name):
    return fit(name, until(farms(), TRAINING_DAYS - 1, TRAINING_DAYS))


def later_inputs(as_of=None):
    return build_inputs(until(as_of or farms(), 69, 70 - TRAINING_DAYS))


@each_unfitted
def test_an_unfitted_method_gives_an_ordered_band_and_ignores_measurements_after_the_gate(method):
    as_of = until(farms(), 50)
    values = method.forecast(as_of)
    assert values.shape == (24, len(CAPACITY), 4)
    forecast, p10, p50, p90 = np.moveaxis(values, -1, 0)
    assert ((p10 <= np.minimum(p50, forecast)) & (np.maximum(p50, forecast) <= p90)).all()
    at_gate = replace(as_of, target=as_of.target.without(as_of.is_forecast[:, None, None]))
    assert np.array_equal(method.forecast(at_gate), values)


@each_fitted
def test_it_beats_persistence_and_its_ordered_bands_cover(name):
    shares = farms().target.values[:, :, 0] / CAPACITY
    actual, day_before = shares[24 * TRAINING_DAYS :], shares[24 * TRAINING_DAYS - 24 : -24]
    forecast, p10, p50, p90 = np.moveaxis(fitted(name).predict(later_inputs()), -1, 0) / CAPACITY
    allowed = 0.5 if uses_weather(name) else 0.85
    assert np.std(forecast - actual) < allowed * np.std(day_before - actual)
    assert ((p10 <= np.minimum(p50, forecast)) & (np.maximum(p50, forecast) <= p90)).all()
    assert ((p10 <= actual) & (actual <= p90)).mean() == pytest.approx(0.8, abs=0.07)


@each_fitted
def test_a_days_forecast_ignores_other_days_and_measurements_after_the_gate(name):
    as_of = until(farms(), 50)
    as_of = replace(as_of, target=as_of.target.without(as_of.is_forecast[:, None, None]))
    with_other_days = fitted(name).predict(later_inputs())[5 * 24 : 6 * 24]
    assert fitted(name).predict(build_inputs(as_of)) == pytest.approx(with_other_days, rel=1e-3)


@each_fitted
def test_a_stored_and_loaded_model_gives_the_same_forecast(name):
    stored = Safetensors(ForecastEnsemble)
    again = stored.parse(stored.dump(fitted(name), "any"))
    assert np.array_equal(again.predict(later_inputs()), fitted(name).predict(later_inputs()))


@each_fitted
def test_its_most_important_input_is_what_drives_the_target(name):
    groups, shares = zip(*fitted(name).importances, strict=True)
    assert groups[0] in (
        ["hub wind", "wind nearby", "wind shear"] if uses_weather(name) else ["last days"]
    )
    assert sum(shares) == pytest.approx(1)


@each_fitted
@pytest.mark.usefixtures("short_descent")
def test_hard_data_gives_the_same_finite_forecast_on_any_number_of_threads(name):
    """The data has gaps, a category, a site without readings, a constant site and a 23-hour day."""
    rng = np.random.default_rng(0)
    heat, sky = rng.normal(10, 3, (8 * 24 - 1, 3)), rng.integers(3, size=(8 * 24 - 1, 3))
    load = np.where(rng.random(heat.shape) < 0.2, np.nan, 30 - heat + sky)
    load[:, 1], load[:, 2], heat[50:60] = np.nan, 5, np.nan
    place = {"start": np.datetime64("2024-03-28").item(), "zone": "Europe/Madrid"}
    kinds = (variable(name, "forecast") for name in ("temperature", "category"))
    weather = panel(np.dstack([heat, sky]), *kinds, **place)
    as_of = as_of_data(panel(load, "power", **place), weather, "meter", count=8)
    one, two = (fit(name, as_of, n).predict(build_inputs(until(as_of, 7))) for n in (1, 2))
    assert np.isfinite(one[:, [0, 2]]).all()
    np.testing.assert_allclose(one, two, rtol=1e-9)


def test_less_than_a_week_of_data_gives_no_model():
    assert fit("auto", until(farms(), 5, 6)) is None


def test_catboost_is_as_good_as_scikit_learns_trees():
    from sklearn.ensemble import HistGradientBoostingRegressor

    as_of, split = farms(), 24 * TRAINING_DAYS
    wind, shares = as_of.weather.values, as_of.target.values[:, :, 0] / CAPACITY
    model = fit("catboost", until(as_of, TRAINING_DAYS - 1, TRAINING_DAYS), space="original")
    ours = model.predict(build_inputs(as_of, "original"))[split:, :, 0] / CAPACITY - shares[split:]
    oracle = HistGradientBoostingRegressor(random_state=0)
    oracle.fit(wind[:split].reshape(-1, 1), shares[:split].ravel())
    theirs = oracle.predict(wind[split:].reshape(-1, 1)) - shares[split:].ravel()
    assert np.mean(ours**2) < 1.1 * np.mean(theirs**2)


def test_bands_are_wide_where_errors_are_large():
    as_of = farms()
    wind, noise = (
        as_of.weather.values,
        np.random.default_rng(1).normal(size=as_of.target.values.shape),
    )
    shares = 0.5 + noise * np.where(wind > 6, 0.1, 0.02)
    as_of = replace(as_of, target=as_of.target.with_values(shares * np.c_[CAPACITY]))
    forecast = fit("auto", until(as_of, TRAINING_DAYS - 1, TRAINING_DAYS)).predict(
        later_inputs(as_of)
    )
    width, wind = (
        (forecast[:, :, 3] - forecast[:, :, 1]) / CAPACITY,
        wind[24 * TRAINING_DAYS :, :, 0],
    )
    normal = 2 * 1.2816
    assert width[wind > 7].mean() == pytest.approx(normal * 0.1, rel=0.2)
    assert width[wind < 5].mean() == pytest.approx(normal * 0.02, rel=0.4)


def test_a_training_day_is_forecast_by_the_fit_that_has_not_seen_it():
    """The target is noise, so only a model that has seen a day can be near it."""
    as_of = until(farms(), 19, 20)
    noise = np.random.default_rng(0).normal(0.5, 0.1, as_of.target.values.shape)
    as_of = replace(as_of, target=as_of.target.with_values(noise * np.c_[CAPACITY]))
    model, inputs = fit("catboost", as_of), build_inputs(as_of)
    shares = inputs.shares(as_of.target.values[:, :, 0])
    seen = np.mean([member.predict(inputs) for member in model.fits.members], axis=0)
    assert np.std(seen - shares) < 0.8 * np.std(model.fits.predict(inputs) - shares)
    assert np.std(model.fits.predict(inputs) - shares) > 0.9 * np.std(shares)
