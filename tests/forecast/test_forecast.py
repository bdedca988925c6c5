from datetime import date

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor

from geo_pipeline.forecast.boosted import Boosted
from geo_pipeline.forecast.features import features_of
from geo_pipeline.forecast.issue import issue
from geo_pipeline.forecast.past import Past
from geo_pipeline.forecast.persistence import persistence
from tests.build import panel, variable

CAPACITY = [10, 100, 1000]
DAYS, TRAINING = 70, 50 * 24


@pytest.fixture(scope="module")
def farms():
    """Forecast wind, and an output that follows it with noise of a twentieth of capacity."""
    rng = np.random.default_rng(0)
    wind = rng.uniform(0, 15, (DAYS * 24, 3))
    share = 0.3 + 0.6 * (wind / 12).clip(max=1) ** 3 + rng.normal(0, 0.05, wind.shape)
    weather = panel(wind, variable("wind_speed", "forecast"), capacity=CAPACITY)
    return weather, panel(share * CAPACITY, "power", capacity=CAPACITY)


@pytest.fixture(scope="module")
def trees(farms):
    weather, power = (part.during(np.arange(DAYS * 24) < TRAINING) for part in farms)
    return Boosted.fit(features_of(weather, power, "original", None), power, threads=1)


def test_catboost_is_as_good_as_scikit_learn_and_its_bands_cover(farms, trees):
    weather, power = farms
    shares = power.values[:, :, 0] / CAPACITY
    given = trees.predict(features_of(weather, power, "original", None)) / np.c_[CAPACITY]
    forecast, p10, p50, p90 = np.moveaxis(given[TRAINING:], -1, 0)
    oracle = HistGradientBoostingRegressor(random_state=0)
    oracle.fit(weather.values[:TRAINING].reshape(-1, 1), shares[:TRAINING].ravel())
    actual = shares[TRAINING:]
    theirs = oracle.predict(weather.values[TRAINING:].reshape(-1, 1)) - actual.ravel()
    assert np.mean((forecast - actual) ** 2) < 1.15 * np.mean(theirs**2)
    assert ((p10 <= np.minimum(p50, forecast)) & (np.maximum(p50, forecast) <= p90)).all()
    assert ((p10 <= actual) & (actual <= p90)).mean() == pytest.approx(0.8, abs=0.05)


def test_threads_do_not_change_the_trees(farms, trees):
    weather, power = (part.during(np.arange(DAYS * 24) < TRAINING) for part in farms)
    features = features_of(weather, power, "original", None)
    again = Boosted.fit(features, power, threads=2)
    assert again.predict(features) == pytest.approx(trees.predict(features), rel=1e-9)


def test_persistence_stands_in_where_the_weather_forecast_is_missing(farms, trees):
    weather, power = farms[0].during(farms[0].last_day), farms[1]
    weather = weather.without(np.array([[False], [True], [False]]))
    features = features_of(weather, power, "original", None)
    issued = issue(trees, features, weather, power, "wind")
    assert issued.model[0].tolist() == ["catboost", "persistence", "catboost"]
    assert issued.values[:, 1, 0].tolist() == power.values[-48:-24, 1, 0].tolist()


def test_persistence_worked_by_hand():
    power = panel(np.c_[np.repeat([10, 12, 10, 12, 10, 99], 24)], "power")
    power.values[4 * 24 + 5] = np.nan
    given = persistence(Past.of(power, power.hours[power.last_day]))
    assert given[0, 0].tolist() == [10, 8, 10, 12]
    assert given[5, 0, 0] == 12  # from the day before the gap


def test_the_last_hour_of_a_25_hour_day_does_not_see_its_first():
    values = np.c_[np.r_[np.arange(24), np.full(25, 99)]]
    power = panel(values, "power", start=date(2024, 10, 26), zone="Europe/Madrid")
    latest = Past.of(power, power.hours[power.last_day]).latest()
    assert latest.ravel().tolist() == [0, 1, 2, *range(2, 24)]


def test_a_days_features_are_the_same_alone_and_among_later_days(farms):
    weather, power = farms
    day = weather.hours.day_index == 40
    among = features_of(weather, power, "auto", None)
    alone = features_of(weather.during(day), power.during(power.hours.day_index < 40), "auto", None)
    assert list(alone) == list(among)
    for name, values in alone.items():
        assert values == pytest.approx(among[name][day]), name


def test_solar_is_zero_at_night_and_never_negative_but_net_load_may_be():
    power = panel(np.full((48, 1), -1.0), "power", km=[0])
    power.values[12] = 5
    tomorrow = power.during(power.last_day).only(lambda _: False)
    solar, meter = (issue(None, {}, tomorrow, power, kind).values for kind in ("solar", "meter"))
    assert (solar.min(), solar[0].max(), solar[12, 0, 0]) == (0, 0, 5)
    assert meter[0, 0, 0] == -1


def test_wind_components_give_a_speed():
    parts = (variable(name, "forecast") for name in ("wind_u", "wind_v"))
    weather = panel([[[3, -4]]], *parts)
    assert features_of(weather, weather.only(lambda _: False), "auto", None)["wind_u:speed"][0] == 5
