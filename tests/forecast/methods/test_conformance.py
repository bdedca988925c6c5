"""What every fitted method must do, whatever is inside it."""

from dataclasses import replace
from functools import cache
from typing import get_args

import numpy as np
import pytest

from geo_pipeline.config.settings import Forecast
from geo_pipeline.forecast.ensemble import METHODS, ForecastEnsemble
from geo_pipeline.forecast.features.spaces import build_inputs
from geo_pipeline.store.serializers import Safetensors
from tests.build import panel, variable
from tests.forecast.cases import CAPACITY, farms, known_of, until

TRAINING = 45
WAYS = [*METHODS, "lstm horizontal"]
each_way = pytest.mark.parametrize(
    "way", [pytest.param(way, marks=pytest.mark.xdist_group(way)) for way in WAYS]
)


def fit(way, known, threads=1, space="auto"):
    method, *arrangement = way.split()
    settings = Forecast(arrangement=arrangement[0] if arrangement else "vertical")
    return ForecastEnsemble.fit(
        build_inputs(known, space), known.target.values[:, :, 0], method, settings, threads
    )


@cache
def fitted(way):
    return fit(way, until(farms(), TRAINING - 1, TRAINING))


def later(known=None):
    return build_inputs(until(known or farms(), 69, 70 - TRAINING))


def test_every_method_of_the_settings_is_here():
    assert {*METHODS, "persistence"} == set(get_args(Forecast.model_fields["method"].annotation))


@each_way
def test_it_beats_persistence_and_its_ordered_bands_cover(way):
    shares = farms().target.values[:, :, 0] / CAPACITY
    actual, day_before = shares[24 * TRAINING :], shares[24 * TRAINING - 24 : -24]
    forecast, p10, p50, p90 = np.moveaxis(fitted(way).predict(later()), -1, 0) / CAPACITY
    allowed = 0.85 if way == "var" else 0.5  # var has no weather forecast
    assert np.std(forecast - actual) < allowed * np.std(day_before - actual)
    assert ((p10 <= np.minimum(p50, forecast)) & (np.maximum(p50, forecast) <= p90)).all()
    assert ((p10 <= actual) & (actual <= p90)).mean() == pytest.approx(0.8, abs=0.07)


@each_way
def test_a_day_is_the_same_alone_and_whatever_is_measured_from_its_gate_on(way):
    known = until(farms(), 50)
    known = replace(known, target=known.target.without(known.is_forecast[:, None, None]))
    among = fitted(way).predict(later())[5 * 24 : 6 * 24]
    assert fitted(way).predict(build_inputs(known)) == pytest.approx(among, rel=1e-3)


@each_way
def test_it_is_the_same_after_the_store(way):
    stored = Safetensors(ForecastEnsemble)
    again = stored.parse(stored.dump(fitted(way), "any"))
    assert np.array_equal(again.predict(later()), fitted(way).predict(later()))


@each_way
def test_it_names_what_it_leans_on(way):
    names, shares = zip(*fitted(way).inputs, strict=True)
    assert names[0] in (
        ["last days"] if way == "var" else ["hub wind", "wind nearby", "wind shear"]
    )
    assert sum(shares) == pytest.approx(1)


@each_way
@pytest.mark.usefixtures("short_descent")
def test_a_hard_week_gives_the_same_finite_model_on_any_threads(way):
    """Gaps, a category, a site that never reports and one that never moves, and a 23-hour day."""
    rng = np.random.default_rng(0)
    heat, sky = rng.normal(10, 3, (8 * 24 - 1, 3)), rng.integers(3, size=(8 * 24 - 1, 3))
    use = np.where(rng.random(heat.shape) < 0.2, np.nan, 30 - heat + sky)
    use[:, 1], use[:, 2], heat[50:60] = np.nan, 5, np.nan
    place = {"start": np.datetime64("2024-03-28").item(), "zone": "Europe/Madrid"}
    kinds = (variable(name, "forecast") for name in ("temperature", "category"))
    weather = panel(np.dstack([heat, sky]), *kinds, **place)
    known = known_of(panel(use, "power", **place), weather, "meter", count=8)
    one, two = (fit(way, known, n).predict(build_inputs(until(known, 7))) for n in (1, 2))
    assert np.isfinite(one[:, [0, 2]]).all()
    np.testing.assert_allclose(one, two, rtol=1e-9)


def test_under_a_week_is_too_little():
    assert fit("auto", until(farms(), 5, 6)) is None


def test_catboost_is_as_good_as_scikit_learns_trees():
    from sklearn.ensemble import HistGradientBoostingRegressor

    known, split = farms(), 24 * TRAINING
    wind, shares = known.weather.values, known.target.values[:, :, 0] / CAPACITY
    model = fit("catboost", until(known, TRAINING - 1, TRAINING), space="original")
    ours = model.predict(build_inputs(known, "original"))[split:, :, 0] / CAPACITY - shares[split:]
    oracle = HistGradientBoostingRegressor(random_state=0)
    oracle.fit(wind[:split].reshape(-1, 1), shares[:split].ravel())
    theirs = oracle.predict(wind[split:].reshape(-1, 1)) - shares[split:].ravel()
    assert np.mean(ours**2) < 1.1 * np.mean(theirs**2)


def test_bands_are_wide_where_errors_are_large():
    known = farms()
    wind, noise = (
        known.weather.values,
        np.random.default_rng(1).normal(size=known.target.values.shape),
    )
    shares = 0.5 + noise * np.where(wind > 6, 0.1, 0.02)
    known = replace(known, target=known.target.with_values(shares * np.c_[CAPACITY]))
    given = fit("auto", until(known, TRAINING - 1, TRAINING)).predict(later(known))
    width, wind = (given[:, :, 3] - given[:, :, 1]) / CAPACITY, wind[24 * TRAINING :, :, 0]
    normal = 2 * 1.2816
    assert width[wind > 7].mean() == pytest.approx(normal * 0.1, rel=0.2)
    assert width[wind < 5].mean() == pytest.approx(normal * 0.02, rel=0.4)
