"""The forecasts that are made without a fitted model."""

from dataclasses import replace
from datetime import date, time

import numpy as np
import pytest

from geo_pipeline.forecast.methods.persistence import PersistenceForecaster
from geo_pipeline.forecast.model_choice import Attempt, histories_at_gate, issue_forecast
from geo_pipeline.forecast.variant import Variant
from tests.build import panel, variable
from tests.forecast.cases import as_of_data


def unfitted(as_of, method="auto"):
    has_weather = bool(as_of.weather.variables)
    uncertainty = np.full((len(as_of.hours), len(as_of.sites)), np.nan if has_weather else np.inf)
    chosen = Variant(has_weather, method=method)
    values = None if chosen.is_fitted else chosen.method_class.forecast(as_of)
    is_wanted, histories = np.ones(len(as_of.sites), bool), histories_at_gate(as_of)
    return issue_forecast(
        as_of, chosen, lambda _: Attempt(values), is_wanted, uncertainty, histories
    )


def test_persistence_worked_by_hand():
    power = panel(np.c_[np.repeat([10, 12, 10, 12, 10, 99], 24)], "power")
    power.values[4 * 24 + 5] = np.nan
    forecast = PersistenceForecaster.forecast(as_of_data(power))
    assert forecast[0, 0].tolist() == [10, 8, 10, 12]
    assert forecast[5, 0, 0] == 12  # from the day before the gap
    assert forecast[5, 0, 3] > 14
    assert PersistenceForecaster.forecast(as_of_data(power, gate=time(12)))[
        [11, 12], 0, 0
    ].tolist() == [10, 12]


def test_the_last_hour_of_a_25_hour_day_does_not_see_its_first():
    values = np.c_[np.r_[np.arange(24), np.full(25, 99)]]
    power = panel(values, "power", start=date(2024, 10, 26), zone="Europe/Madrid")
    assert PersistenceForecaster.forecast(as_of_data(power))[:, 0, 0].tolist() == [
        0,
        1,
        2,
        *range(2, 24),
    ]


@pytest.mark.parametrize("km", [[0], None])
def test_solar_is_zero_at_night_and_never_negative_but_net_load_may_be(km):
    power = panel(np.full((48, 1), -1.0), "power", km=km, capacity=[4])
    power.values[12] = 5
    solar, meter = (
        unfitted(as_of_data(power, kind=kind), "persistence") for kind in ("solar", "meter")
    )
    assert (solar.values.min(), solar.values[0].max()) == (0, 0)
    assert solar.values[12, 0, 0] == 5  # above its capacity
    assert meter.values[0, 0, 0] == -1


def test_a_wind_networks_first_day_comes_from_the_power_curve():
    power = panel(np.full((24, 1), np.nan), "power", capacity=[100])
    wind = panel(np.c_[np.repeat([1, 15], 12)], variable("wind_speed", "forecast"), capacity=[100])
    with_weather, no_weather = unfitted(as_of_data(power, wind)), unfitted(as_of_data(power))
    assert with_weather.values[[0, 23], 0, 0] == pytest.approx([0, 100], abs=3)
    assert set(with_weather.model.ravel()) == {"physical:new_site+short_history"}
    assert set(no_weather.model.ravel()) == {"physical:new_site+no_weather+short_history"}
    assert np.ptp(no_weather.values[0, 0]) > np.ptp(with_weather.values[0, 0])


def test_a_new_meter_gets_the_others_mean_and_no_forecast_if_no_site_has_data():
    load = panel(np.tile([8, 8, np.nan], (48, 1)), "power")
    issued = unfitted(as_of_data(load, kind="meter"))
    assert issued.model[0].tolist() == [
        *["persistence:short_history"] * 2,
        "typical:new_site+short_history",
    ]
    assert issued.values[0, 2].tolist() == [8, 4, 8, 12]
    blank = unfitted(as_of_data(replace(load, values=load.values * np.nan), kind="meter"))
    assert np.isnan(blank.values).all()
    assert set(blank.model.ravel()) == {"none"}
