from datetime import timedelta

import numpy as np
import pytest

from tests.build import MONDAY, panel, regional_weather
from tests.changes.in_memory import method_on
from tests.stations import PRESSURE, TEMPERATURE, stations

DAYS = 70
HOUR = np.arange(DAYS * 24)[:, None]
DAY, IS_WORKDAY = HOUR // 24, HOUR // 24 % 7 < 5


def changes_in(readings, kind, without_faults=None):
    """Return each change as its site, its first day, the day when it was found, and its window."""
    method = method_on(readings, kind, "auto", without_faults)
    return [
        (window.site_id, day + 1 - window.days, day, window)
        for day in range(28, DAYS)
        for window in method.windows(MONDAY + timedelta(day))
        if window.is_change
    ]


def offices(sites=2):
    noise = np.random.default_rng(0).normal(0, 2, (len(HOUR), sites))
    return np.where(IS_WORKDAY, 100, 40) + noise


def test_a_new_load_is_reported_once_with_its_start_and_size_and_weekends_are_no_change():
    load = offices()
    load[37 * 24 :, 1] += 25
    ((site, began, found, window),) = changes_in(panel(load, "power"), "meter")
    assert (site, began, found) == ("s1", 37, 39)
    assert window.shifts == pytest.approx({"power": 25}, abs=1)
    assert window.reason.endswith("kW (25%) higher than expected for such days")


def test_two_unusual_days_are_no_change_and_a_second_step_is_a_second_change():
    load = offices()
    load[35 * 24 : 37 * 24, 0] *= 2
    load[35 * 24 :, 1] += 25
    load[49 * 24 :, 1] += 60
    found = changes_in(panel(load, "power"), "meter")
    assert [each[:2] for each in found] == [("s1", 35), ("s1", 49)]


def test_a_change_of_the_weekends_alone_is_found():
    load = offices(1) + 30 * (~IS_WORKDAY & (DAY >= 40))
    ((_, began, _, window),) = changes_in(panel(load, "power"), "meter")
    assert began == 40
    assert "higher on days of rest" in window.reason


def test_a_gap_after_a_change_does_not_make_it_new_again():
    load = offices(1) + 40 * (DAY >= 35)
    load[45 * 24 : 55 * 24] = np.nan
    assert [each[1] for each in changes_in(panel(load, "power"), "meter")] == [35]


def test_a_cold_spell_is_no_change_where_the_temperature_is_known():
    temperature = 8 + 3 * np.sin(DAY / 2) - 10 * (DAY >= 40)
    load = offices(1) + 6 * (15.5 - temperature)
    assert changes_in(panel(np.dstack([load, temperature]), "power", "temperature"), "meter") == []
    assert changes_in(panel(load, "power"), "meter")


def solar_fleet():
    rng = np.random.default_rng(0)
    sky = rng.uniform(0.2, 1, (DAYS, 1)) * rng.normal(1, 0.04, (DAYS, 4)) * (1 - DAY[::24] / 150)
    light = 900 * np.sin((HOUR % 24 - 6) / 12 * np.pi).clip(0) * sky.repeat(24, axis=0)
    return light * [1, 2, 3, 4] * rng.normal(1, 0.02, light.shape), light


def test_a_lost_string_of_solar_modules_is_a_change_and_clouds_and_the_season_are_not():
    power, light = solar_fleet()
    power[40 * 24 :, 2] *= 0.875
    ((site, began, found, window),) = changes_in(
        panel(np.dstack([power, light]), "power", "irradiance"), "solar"
    )
    assert (site, began, found, list(window.shifts)) == ("s2", 40, 43, ["power"])
    assert window.shifts["power"] == pytest.approx(-power[40 * 24 : 44 * 24, 2].mean() / 7, rel=0.1)


def test_a_shaded_pyranometer_is_a_change_of_the_irradiance_and_not_of_the_power():
    power, light = solar_fleet()
    light[40 * 24 :, 1] *= 0.6
    found = changes_in(panel(np.dstack([power, light]), "power", "irradiance"), "solar")
    assert [(site, list(window.shifts)) for site, *_, window in found] == [("s1", ["irradiance"])]


def test_a_moved_station_is_one_change_with_all_its_variables_and_a_heat_wave_is_no_change():
    weather = regional_weather(DAYS, sites=5)
    weather.values[33 * 24 :, :, 0] += 8
    weather.values[45 * 24 :, 3] += [-1.5, 0, -20]
    ((site, began, _, window),) = changes_in(weather, "weather")
    assert (site, began) == ("s3", 45)
    assert window.shifts == pytest.approx({"temperature": -1.5, "pressure": -20}, abs=0.2)


def test_a_lone_station_and_a_dead_meter_give_no_change_and_no_error():
    assert changes_in(regional_weather(DAYS, sites=1), "weather") == []
    assert changes_in(panel(np.hstack([0 * HOUR, np.nan * HOUR]), "power"), "meter") == []


def test_a_station_has_no_change_because_its_only_neighbour_has_a_known_fault():
    truth, weather = stations(DAYS, sites=2), stations(DAYS, sites=2)
    weather.values[45 * 24 :, 1, PRESSURE] += 106
    assert [each[:2] for each in changes_in(weather, "weather", truth)] == [("s1", 45)]


def test_a_coast_that_stays_cool_in_a_heat_wave_has_no_change():
    weather = stations(DAYS, sites=5)
    heat = weather.values[:, :, TEMPERATURE]
    heat += 6 * (DAY >= 50)
    heat[:, 0] -= 0.6 * (heat[:, 1:].mean(axis=1) - 15)
    assert changes_in(weather, "weather") == []
