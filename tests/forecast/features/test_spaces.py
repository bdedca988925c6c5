from dataclasses import replace
from datetime import date, time

import numpy as np
import pandas as pd
import pvlib
import pytest

from geo_pipeline.config.settings import VariableSettings
from geo_pipeline.core.sites import Site, Sites
from geo_pipeline.core.sun import sun_position
from geo_pipeline.core.variables import Variable
from geo_pipeline.forecast.features import load_profile
from geo_pipeline.forecast.features.level_shifts import after_new_derating, latest_step
from geo_pipeline.forecast.features.spaces import build_inputs
from tests.build import panel, variable
from tests.forecast.cases import CAPACITY, as_of_data, farms, until


def forecast_of(quantity, unit, height=None):
    settings = VariableSettings(quantity=quantity, unit=unit, role="forecast", height=height)
    return Variable.of(f"{quantity}{height or ''}", settings)


def at_site(target, weather, kind, **site):
    sites = Sites((Site(site_id="a", **site),))
    return as_of_data(replace(target, sites=sites), replace(weather, sites=sites), kind)


def nothing_measured():
    return panel(np.full((24, 1), np.nan), "power", start=date(2024, 6, 1))


def test_wind_is_raised_to_the_hub_by_the_shear_between_two_heights():
    parts = [forecast_of(f"wind_{axis}", "km/h", height) for height in (10, 40) for axis in "uv"]
    weather = panel(np.tile([10.8, 14.4, 21.6, 28.8], (24, 1, 1)), *parts, start=date(2024, 6, 1))
    columns = build_inputs(at_site(nothing_measured(), weather, "wind", hub_height=160)).columns
    # The speed doubles from 5 m/s at 10 m to 10 m/s at 40 m, so it doubles again at 160 m.
    assert columns["hub wind:in 0 h"][12, 0] == pytest.approx(20)
    assert columns["wind direction:east"][12, 0] == pytest.approx(0.6)


def test_a_solar_plants_physical_share_matches_pvlibs_model_chain():
    place = pvlib.location.Location(-30, 20)
    times = pd.date_range("2024-06-01 00:30", periods=24, freq="h", tz="UTC")
    sun = place.get_solarposition(times)
    ghi = 0.8 * place.get_clearsky(times, "simplified_solis")["ghi"]
    light = pvlib.irradiance.erbs(ghi, sun["apparent_zenith"], times).assign(ghi=ghi, temp_air=20)
    system = pvlib.pvsystem.PVSystem(
        surface_tilt=25,
        surface_azimuth=0,
        module_parameters={"pdc0": 100, "gamma_pdc": -0.004},
        inverter_parameters={"pdc0": 1000},
        temperature_model_parameters={"u0": 36, "u1": 0},
    )
    chain = pvlib.modelchain.ModelChain(
        system, place, aoi_model="no_loss", spectral_model="no_loss"
    )
    expected = chain.run_model(light).results.dc.fillna(0)

    kinds = forecast_of("irradiance", "kW/m2"), forecast_of("temperature", "degF")
    weather = panel(np.c_[ghi / 1000, np.full(24, 68)][:, None], *kinds, start=date(2024, 6, 1))
    site = {"latitude": -30, "longitude": 20, "tilt": 25, "capacity": 100}
    inputs = build_inputs(at_site(nothing_measured(), weather, "solar", **site))
    assert (inputs.physical_share * inputs.unit)[8:14, 0] == pytest.approx(
        0.8 * expected[8:14], rel=0.04
    )


@pytest.mark.parametrize("kind", ["solar", "solar without coordinates", "wind", "meter"])
@pytest.mark.parametrize("gate", [None, time(11, 30), time(0)])
def test_inputs_ignore_the_measurements_from_the_gate_on_and_the_next_days_weather(kind, gate):
    as_of, km = until(farms(), 41, 2), None if "without" in kind else [0, 10, 20]
    kinds = [variable(name, "forecast") for name in ("wind_speed", "irradiance", "temperature")]
    weather = panel(as_of.weather.values * [1, 50, 2], *kinds, km=km)
    target = panel(as_of.target.values, "power", km=km)
    cut = len(target.hours) - 72 + (24 if gate is None else gate.hour)

    def first_day(target, weather):
        inputs = build_inputs(as_of_data(target, weather, kind.split()[0], 2, gate=gate))
        named = inputs.columns | inputs.terms | inputs.shared_terms
        return np.stack([*named.values(), inputs.centre, inputs.unit, inputs.latest])[:, :24]

    def from_hour(hour):
        return (np.arange(len(target.hours)) >= hour)[:, None, None]

    whole = first_day(target, weather)
    blind = first_day(
        target.without(from_hour(cut)), weather.without(from_hour(len(target.hours) - 24))
    )
    np.testing.assert_array_equal(whole, blind)
    assert not np.array_equal(whole, first_day(target.without(from_hour(cut - 1)), weather), True)


def test_a_step_is_found_but_not_an_outlier_or_a_change_that_has_ended():
    noise = np.random.default_rng(0).normal(0, 0.03, (4, 28))
    noise[0, :5] += 0.5
    noise[1, 0] += 0.9
    noise[2, 3:8] += 0.5
    steps = latest_step(noise, min_days_after=2)
    assert steps[0] == pytest.approx([0] * 5 + [0.5] * 23, abs=0.05)
    assert not steps[1:].any()


@pytest.mark.parametrize("factor", [0.4, 2])
def test_a_wind_farm_is_followed_a_few_days_after_it_changes(factor):
    as_of = until(farms(), 60)
    as_of.target.values[-5 * 24 :, 1] *= factor
    shares = build_inputs(as_of).unit[0] / CAPACITY
    assert shares[[0, 2]].tolist() == [1, 1]
    assert shares[1] == pytest.approx(factor, rel=0.2)


@pytest.mark.parametrize("is_located", [True, False])
@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_solar_plants_level_follows_its_own_change_but_not_cloudy_days(factor, is_located):
    place = {"km": [0, 10, 20], "capacity": [1, 1, 1]}
    power = panel(np.zeros((29 * 24, 3)), "power", **place)
    light = np.sin(np.radians(sun_position(power.hours, power.sites).altitude)).clip(0)
    place["km"] = place["km"] if is_located else None
    weather = panel(1000 * light, variable("irradiance", "forecast"), **place)
    power = panel(0.8 * light, "power", **place)
    before = build_inputs(as_of_data(power, weather, "solar")).unit[12]
    power.values[-4 * 24 :] *= np.c_[[0.7 * factor, 0.7, 0.7]]
    after = build_inputs(as_of_data(power, weather, "solar")).unit[12]
    assert after / before == pytest.approx([factor, 1, 1], rel=0.05)


@pytest.mark.parametrize(("hours", "factor"), [(24, 0.5), (6, 1)])
def test_a_derating_is_followed_at_once_if_it_has_lasted_a_day(hours, factor):
    as_of = until(farms(), 60)
    full, is_derated = as_of.target.values[:, :, 0].copy(), np.zeros(as_of.is_event.shape, bool)
    is_derated[-24 - hours : -24, 1] = True
    target = as_of.target.with_values(np.where(is_derated, full / 2, full)[..., None])
    derated = replace(as_of, target=target, without_derating=np.where(is_derated, full, np.nan))
    before, after = after_new_derating(as_of), after_new_derating(derated)
    assert (after / before)[0, 12, :, 5] == pytest.approx([1, factor, 1])
    assert after[0, 23, 1, 0] == before[0, 23, 1, 0] / 2


def office(days):
    """Return an empty panel of one meter, and a mask of its working hours."""
    load = panel(np.zeros((24 * days, 1)), "power", start=date(2024, 3, 1))
    return load, (load.hours.clock >= 9) & (load.hours.clock < 17)


def test_a_meter_is_expected_to_rest_on_a_holiday():
    load, is_open = office(29)  # up to Good Friday
    load.values[:, 0, 0] = 10 + 20 * (is_open & ~load.hours.is_rest)
    plain, english = (as_of_data(load, kind="meter", holidays=code) for code in (None, "GB-ENG"))
    assert build_inputs(plain).centre[12, 0] == pytest.approx(30)
    assert build_inputs(english).centre[12, 0] == pytest.approx(10)


def test_a_meter_is_followed_five_days_after_it_changes_but_not_through_an_event():
    load, is_open = office(28)
    load.values[:, 0, 0] = 10 + 20 * (is_open & ~load.hours.is_rest)
    load.values[-120:] *= 1.5
    assert build_inputs(as_of_data(load, kind="meter")).centre[0, 0] == pytest.approx(10)
    load.values[-144:-120] *= 1.5
    as_of = as_of_data(load, kind="meter")
    assert build_inputs(as_of).centre[[0, 12], 0] == pytest.approx([15, 45])
    as_of.is_event[-144:] = True
    assert build_inputs(replace(as_of)).centre[[0, 12], 0] == pytest.approx([10, 30])


def test_the_readings_of_an_outage_reach_no_feature_of_a_meter():
    load, is_open = office(28)
    load.values[:, 0, 0] = 10 + 20 * is_open + np.random.default_rng(0).random(len(is_open))
    is_off = np.isin(load.hours.day_index, [24, 25, 26])[:, None]

    def columns(during_outage):
        values = np.where(is_off[..., None], during_outage, load.values)
        as_of = as_of_data(load.with_values(values), kind="meter")
        return build_inputs(replace(as_of, is_event=is_off)).columns

    np.testing.assert_equal(columns(0.01), columns(np.nan))


@pytest.mark.parametrize("days", [1, 9])
def test_load_features_are_the_same_when_the_days_are_computed_in_batches(monkeypatch, days):
    as_of = replace(farms(40), kind="meter", hidden_days=np.arange(40) % 3)
    as_of = replace(as_of, is_event=np.random.default_rng(0).random(as_of.is_event.shape) < 0.05)
    whole = build_inputs(as_of)
    monkeypatch.setattr(load_profile, "BATCH_SITE_DAYS", days * len(as_of.sites))
    batched = build_inputs(as_of)
    assert list(batched.columns) == list(whole.columns)
    for name in ("columns", "terms"):
        for key, values in getattr(whole, name).items():
            np.testing.assert_allclose(getattr(batched, name)[key], values, atol=1e-6, err_msg=key)
    np.testing.assert_allclose([batched.centre, batched.unit], [whole.centre, whole.unit])
