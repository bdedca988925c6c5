from dataclasses import replace
from datetime import date, time

import numpy as np
import pandas as pd
import pvlib
import pytest
from sklearn.linear_model import Ridge

from geo_pipeline.config.settings import VariableSettings
from geo_pipeline.core.sites import Site, Sites
from geo_pipeline.core.sun import sun_position
from geo_pipeline.core.variables import Variable
from geo_pipeline.forecast.features.level_shifts import latest_step
from geo_pipeline.forecast.features.spaces import build_inputs
from geo_pipeline.forecast.methods.site_ridge import PENALTY_HOURS, SiteRidge
from tests.build import panel, variable
from tests.forecast.cases import CAPACITY, farms, known_of, until


def forecast_of(quantity, unit, height=None):
    settings = VariableSettings(quantity=quantity, unit=unit, role="forecast", height=height)
    return Variable.of(f"{quantity}{height or ''}", settings)


def at_site(target, weather, kind, **site):
    sites = Sites((Site(site_id="a", **site),))
    return known_of(replace(target, sites=sites), replace(weather, sites=sites), kind)


def nothing_measured():
    return panel(np.full((24, 1), np.nan), "power", start=date(2024, 6, 1))


def test_wind_is_raised_to_the_hub_by_the_shear_between_two_heights():
    parts = [forecast_of(f"wind_{axis}", "km/h", height) for height in (10, 40) for axis in "uv"]
    weather = panel(np.tile([10.8, 14.4, 21.6, 28.8], (24, 1, 1)), *parts, start=date(2024, 6, 1))
    columns = build_inputs(at_site(nothing_measured(), weather, "wind", hub_height=160)).columns
    # From 5 to 10 m/s over four times the height: as much again over the next four times.
    assert columns["hub wind:in 0 h"][12, 0] == pytest.approx(20)
    assert columns["wind direction:east"][12, 0] == pytest.approx(0.6)


def test_a_solar_plants_first_guess_is_pvlibs_own_model_chain():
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
    due = chain.run_model(light).results.dc.fillna(0)

    kinds = forecast_of("irradiance", "kW/m2"), forecast_of("temperature", "degF")
    weather = panel(np.c_[ghi / 1000, np.full(24, 68)][:, None], *kinds, start=date(2024, 6, 1))
    site = {"latitude": -30, "longitude": 20, "tilt": 25, "capacity": 100}
    inputs = build_inputs(at_site(nothing_measured(), weather, "solar", **site))
    assert (inputs.guess * inputs.unit)[8:14, 0] == pytest.approx(0.8 * due[8:14], rel=0.04)


@pytest.mark.parametrize("kind", ["solar", "solar without coordinates", "wind", "meter"])
@pytest.mark.parametrize("gate", [None, time(11, 30), time(0)])
def test_inputs_ignore_the_measurements_from_the_gate_on_and_the_next_days_weather(kind, gate):
    known, km = until(farms(), 41, 2), None if "without" in kind else [0, 10, 20]
    kinds = [variable(name, "forecast") for name in ("wind_speed", "irradiance", "temperature")]
    weather = panel(known.weather.values * [1, 50, 2], *kinds, km=km)
    target = panel(known.target.values, "power", km=km)
    cut = len(target.hours) - 72 + (24 if gate is None else gate.hour)

    def first_day(target, weather):
        inputs = build_inputs(known_of(target, weather, kind.split()[0], 2, gate=gate))
        named = inputs.columns | inputs.terms | inputs.shared
        return np.stack([*named.values(), inputs.centre, inputs.unit, inputs.latest])[:, :24]

    def from_hour(hour):
        return (np.arange(len(target.hours)) >= hour)[:, None, None]

    whole = first_day(target, weather)
    blind = first_day(
        target.without(from_hour(cut)), weather.without(from_hour(len(target.hours) - 24))
    )
    np.testing.assert_array_equal(whole, blind)
    assert not np.array_equal(whole, first_day(target.without(from_hour(cut - 1)), weather), True)


def test_a_step_is_found_but_not_an_odd_day_or_a_spell_that_is_over():
    noise = np.random.default_rng(0).normal(0, 0.03, (4, 28))
    noise[0, :5] += 0.5
    noise[1, 0] += 0.9
    noise[2, 3:8] += 0.5
    steps = latest_step(noise, fewest_after=2)
    assert steps[0] == pytest.approx([0] * 5 + [0.5] * 23, abs=0.05)
    assert not steps[1:].any()


@pytest.mark.parametrize("factor", [0.4, 2])
def test_a_wind_farm_is_followed_a_few_days_after_it_changes(factor):
    known = until(farms(), 60)
    known.target.values[-5 * 24 :, 1] *= factor
    shares = build_inputs(known).unit[0] / CAPACITY
    assert shares[[0, 2]].tolist() == [1, 1]
    assert shares[1] == pytest.approx(factor, rel=0.2)


@pytest.mark.parametrize("is_located", [True, False])
@pytest.mark.parametrize("factor", [0.5, 2])
def test_a_solar_plant_is_followed_after_a_change_but_not_a_dull_spell(factor, is_located):
    place = {"km": [0, 10, 20], "capacity": [1, 1, 1]}
    power = panel(np.zeros((29 * 24, 3)), "power", **place)
    light = np.sin(np.radians(sun_position(power.hours, power.sites).altitude)).clip(0)
    place["km"] = place["km"] if is_located else None
    weather = panel(1000 * light, variable("irradiance", "forecast"), **place)
    power = panel(0.8 * light, "power", **place)
    before = build_inputs(known_of(power, weather, "solar")).unit[12]
    power.values[-4 * 24 :] *= np.c_[[0.7 * factor, 0.7, 0.7]]
    after = build_inputs(known_of(power, weather, "solar")).unit[12]
    assert after / before == pytest.approx([factor, 1, 1], rel=0.05)


def office(days):
    """10 at rest, and 30 in working hours."""
    use = panel(np.zeros((24 * days, 1)), "power", start=date(2024, 3, 1))
    return use, (use.hours.clock >= 9) & (use.hours.clock < 17)


def test_a_meter_is_expected_to_rest_on_a_holiday():
    use, is_open = office(29)  # up to Good Friday
    use.values[:, 0, 0] = 10 + 20 * (is_open & ~use.hours.is_rest)
    plain, english = (known_of(use, kind="meter", holidays=code) for code in (None, "GB-ENG"))
    assert build_inputs(plain).centre[12, 0] == pytest.approx(30)
    assert build_inputs(english).centre[12, 0] == pytest.approx(10)


def test_a_meter_is_followed_two_days_after_it_changes_but_not_through_an_event():
    use, is_open = office(28)
    use.values[:, 0, 0] = 10 + 20 * (is_open & ~use.hours.is_rest)
    use.values[-72:] *= 1.5
    known = known_of(use, kind="meter")
    assert build_inputs(known).centre[[0, 12], 0] == pytest.approx([15, 45])
    known.is_event[-72:] = True
    assert build_inputs(replace(known)).centre[[0, 12], 0] == pytest.approx([10, 30])


def test_each_sites_linear_model_is_a_ridge_regression_around_that_of_all():
    rng = np.random.default_rng(0)
    terms = rng.uniform(size=(70 * 24, 3, 2))
    shares = (terms * [[1, 2], [1, 3], [0, 2]]).sum(axis=2) + rng.normal(0, 0.1, terms.shape[:2])
    inputs = replace(
        build_inputs(farms()), terms={"a": terms[..., 0], "b": terms[..., 1]}, shared={}
    )
    rows = np.dstack([np.ones(shares.shape), (terms - terms.mean((0, 1))) / terms.std((0, 1))])

    def ridge(rows, shares):
        return Ridge(PENALTY_HOURS, fit_intercept=False).fit(rows, shares).coef_

    pooled = ridge(rows.reshape(-1, 3), shares.ravel())
    own = pooled + ridge(rows[:, 2], shares[:, 2] - rows[:, 2] @ pooled)
    assert SiteRidge.fit(inputs, shares).predict(inputs)[:, 2] == pytest.approx(
        rows[:, 2] @ own, 1e-4
    )


@pytest.mark.parametrize(("days", "is_learned"), [(70, False), (330, True)])
def test_a_season_is_learned_only_from_most_of_a_year(days, is_learned):
    inputs = build_inputs(farms(days))
    wave = inputs.terms["season:year cos 1"]
    inputs = replace(inputs, terms={"season:year": wave}, shared={})
    left = SiteRidge.fit(inputs, wave).predict(inputs) - wave
    assert (np.std(left) < 0.1 * np.std(wave)) == is_learned
