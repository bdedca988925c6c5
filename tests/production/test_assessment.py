"""Events and faults in the last day of simulated plants, whose true output is known."""

from datetime import date

import numpy as np
import pytest
from scipy.signal import lfilter

from geo_pipeline.core.sun import sun_position
from geo_pipeline.production.assessment import assess_last_day
from geo_pipeline.production.plants import Plants
from geo_pipeline.production.regression import fit_and_predict
from tests.build import panel

DAYS, SITES = 40, 5
POWER, WEATHER, TEMPERATURE = range(3)
NOON, DAYLIGHT = slice(-15, -9), slice(-17, -7)


def fleet(kind, temperature=20, *, is_located=True):
    """Return plants of 100 kW near longitude 0. The last day is sunny or windy."""
    rng, hours = np.random.default_rng(0), 24 * DAYS
    if kind == "solar":
        sky = np.append(rng.uniform(0.3, 1, DAYS - 1), 0.9).repeat(24)[:, None]
        sun = np.sin((np.arange(hours) % 24 - 5.5) * np.pi / 12).clip(0)[:, None]
        weather = 1000 * sun * sky * rng.uniform(0.9, 1, (hours, SITES))
        power = weather / 10
    else:
        wind = 7 + lfilter([1], [1, -0.95], rng.normal(0, 0.9, hours))
        wind[-24:] = 10 + np.sin(np.arange(24))
        weather = (wind[:, None] + rng.normal(0, 0.5, (hours, SITES))).clip(0)
        power = 100 * ((weather**3 - 27) / (12**3 - 27)).clip(0, 1)
    power = power * rng.normal(1, 0.02, power.shape)
    air = temperature + rng.normal(0, 0.5, power.shape)
    quantity = "irradiance" if kind == "solar" else "wind_speed"
    values = np.stack([power, weather, air], axis=-1)
    return panel(
        values,
        "power",
        quantity,
        "temperature",
        km=5 * np.arange(SITES) if is_located else None,
        start=date(2024, 3, 1),
    )


def assess(readings, kind, earlier_events=None):
    return assess_last_day(
        Plants(
            kind,
            readings.only(lambda each: each.is_target),
            readings.only(lambda each: not each.is_target),
            readings.only(lambda _: False),
            sun_position(readings.hours, readings.sites),
            np.full(readings.values.shape[:2], earlier_events),
        )
    )


@pytest.mark.parametrize("kind", ["solar", "wind"])
def test_sound_plants_with_a_standby_draw_have_no_finding(kind):
    readings = fleet(kind)
    power = readings.values[:, :, POWER]
    power[power == 0] = -0.3
    result = assess(readings, kind)
    assert set(result.finding.ravel()) == {None}
    assert result.expected.sum(axis=0) == pytest.approx(power[-24:].clip(0).sum(axis=0), rel=0.03)


@pytest.mark.parametrize("kind", ["solar", "wind"])
@pytest.mark.parametrize(
    ("event", "change"),
    [
        ("outage", lambda power: 0 * power),
        ("outage", lambda power: np.abs(np.sin(power)) / 5),
        ("derating", lambda power: 0.6 * power),
        ("curtailment", lambda power: power.clip(max=30)),
    ],
)
def test_an_event_has_its_name_and_its_loss(kind, event, change):
    readings = fleet(kind)
    true = readings.values[-24:, 0, POWER].copy()
    readings.values[-24:, 0, POWER] = lowered = change(true)
    result = assess(readings, kind)
    assert set(result.finding[NOON, 0]) == {event}
    assert set(result.finding[:, 1:].ravel()) == {None}
    lost = (result.expected[:, 0] - lowered)[result.finding[:, 0] == event].sum()
    assert lost == pytest.approx((true - lowered).sum(), rel=0.07)


@pytest.mark.parametrize(
    ("kind", "temperature", "sites", "event"),
    [
        ("solar", 20, 5, "derating"),
        ("solar", -3, 4, "snow"),
        ("solar", -3, 1, "derating"),
        ("wind", -3, 1, "icing"),
    ],
)
def test_frost_and_the_neighbours_tell_snow_and_icing(kind, temperature, sites, event):
    readings = fleet(kind, temperature)
    readings.values[-24:, :sites, POWER] *= 0.3
    assert set(assess(readings, kind).finding[NOON, :sites].ravel()) == {event}


@pytest.mark.parametrize(("kind", "event"), [("solar", "snow"), ("wind", "icing")])
def test_a_plant_that_stays_off_long_after_snow_or_ice_has_an_outage(kind, event):
    readings = fleet(kind, temperature=-3)
    readings.values[-24 * 7 :, 0, POWER] = 0
    earlier = np.full(readings.values.shape[:2], None)
    earlier[-24 * 7 : -24, 0] = event
    assert set(assess(readings, kind, earlier).finding[NOON, 0]) == {"outage"}


def test_a_light_sensor_that_reads_too_high_is_no_loss():
    readings = fleet("solar")
    readings.values[-24:, 0, WEATHER] *= 1.5
    readings.values[-6:, 1, WEATHER] += 600
    assert set(assess(readings, "solar").finding.ravel()) == {None}


def test_a_plant_without_sensors_is_compared_with_its_neighbours():
    readings = fleet("solar")
    true = readings.values[-24:, 0, POWER].sum()
    readings.values[:, 0, WEATHER], readings.values[-24:, 0, POWER] = np.nan, 0
    result = assess(readings, "solar")
    assert set(result.finding[NOON, 0]) == {"outage"}
    assert result.expected[:, 0].sum() == pytest.approx(true, rel=0.07)


def test_a_daily_ceiling_is_clipping_and_limits_the_loss_of_an_outage():
    readings = fleet("solar")
    true = readings.values[-24:, 0, POWER].copy()
    readings.values[:, :2, POWER] = readings.values[:, :2, POWER].clip(max=65)
    readings.values[-24:, 1, POWER] = 0
    result = assess(readings, "solar")
    assert set(result.finding[true > 72, 0]) == {"clipping"}
    assert result.expected[:, 0].max() == pytest.approx(true.max(), rel=0.05)
    assert result.expected[:, 1].max() == pytest.approx(65)


@pytest.mark.parametrize("is_located", [True, False])
def test_output_that_the_weather_cannot_give_is_a_fault(is_located):
    readings = fleet("solar", is_located=is_located)
    power = readings.values[:, :, POWER]
    power[-10:, 0], power[-1, 1], power[-12, 2] = power[-10, 0], 50, 900
    finding = assess(readings, "solar").finding
    assert finding[:, 0].tolist() == [None] * 15 + ["stuck"] * 9
    assert (finding[-1, 1], finding[-12, 2]) == ("impossible", "spike")


def test_a_battery_may_give_power_at_night():
    readings = fleet("solar")
    readings.values[21::24, 0, POWER] = np.random.default_rng(0).uniform(20, 30, DAYS)
    assert set(assess(readings, "solar").finding.ravel()) == {None}


def test_a_wind_farm_that_repeats_its_peak_in_a_calm_is_stuck():
    readings = fleet("wind")
    readings.values[-24:, :, WEATHER], readings.values[-24:, :, POWER] = 2, 0
    readings.values[-25:, 0, POWER] = 99
    assert set(assess(readings, "wind").finding[:, 0]) == {"stuck"}


def test_one_plant_with_two_days_has_no_estimate_yet():
    readings = fleet("solar").at(np.array([0])).last_days(2)
    result = assess(readings, "solar")
    assert np.isnan(result.expected[DAYLIGHT]).all()


def test_the_regression_agrees_with_least_squares_and_ignores_outliers():
    rng = np.random.default_rng(0)
    terms = rng.normal(size=(500, 3))
    target = terms @ [1, 2, 3] + rng.normal(0, 0.1, 500)
    oracle = terms @ np.linalg.lstsq(terms, target)[0]
    target[::20] = -50
    terms[-1, 2] = np.nan
    value, widening = fit_and_predict(terms, target, np.ones(500), np.zeros((3, 3)))
    assert value[:-1] == pytest.approx(oracle[:-1], abs=0.06)
    assert value[-1] == pytest.approx(terms[-1, :2] @ [1, 2], abs=0.5)
    assert widening[-1] > widening[0] == pytest.approx(1)
