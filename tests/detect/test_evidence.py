"""True but unusual weather is kept, although the same error of one sensor alone is a fault."""

import numpy as np
import pytest

from geo_pipeline.detect.classifier import FaultClassifier
from geo_pipeline.detect.evidence import Evidence
from geo_pipeline.detect.flagging import flag_last_day
from geo_pipeline.detect.flags import Status
from geo_pipeline.detect.methods.auto import AutoDetector
from geo_pipeline.models.spatial.model import SpatialModel
from tests.build import panel, regional_weather, variable
from tests.stations import HUMIDITY, TEMPERATURE, WIND, first_days, slow_noise, stations

pytestmark = pytest.mark.xdist_group("evidence")
DAYS = 25
# A storm begins at 15:00 and fades. It changes temperature, humidity, pressure and wind.
STORM_HOURS, STORM = slice(-9, -6), np.outer([1, 0.8, 0.5], [-8, 30, 2, 5])


@pytest.fixture(scope="module")
def detector():
    history = first_days(stations(DAYS), DAYS - 1)
    return AutoDetector(SpatialModel.fit(history), FaultClassifier.fit(history))


def test_a_thunderstorm_at_one_site_is_kept_with_its_reason(detector):
    readings = stations(DAYS)
    readings.values[STORM_HOURS, 2] += STORM
    flags = flag_last_day(readings, detector, weather_rules=True)
    assert (flags.status == Status.good).all()
    assert flags.reason[-9, 2, TEMPERATURE] == "unusual, but kept: other sensors of the site agree"
    assert np.median(flags.suspicion) < flags.suspicion[-9, 2, TEMPERATURE] < 0.5


@pytest.mark.parametrize("variable", [TEMPERATURE, HUMIDITY])
def test_the_same_change_of_one_sensor_alone_is_a_fault(detector, variable):
    readings = stations(DAYS)
    readings.values[STORM_HOURS, 2, variable] += STORM[:, variable]
    flags = flag_last_day(readings, detector, weather_rules=True)
    assert np.argwhere(flags.status == Status.faulty).tolist() == [
        [hour, 2, variable] for hour in (15, 16, 17)
    ]
    assert flags.suspicion[STORM_HOURS, 2, variable].min() > 0.72


def replaced_if_doubted(readings):
    """Return the last day's values that are replaced if the classifier is sure of all of them."""
    model = SpatialModel.fit(first_days(readings, readings.hours.day_index[-1] - 5))
    evidence = Evidence(readings, readings, model, model.expect(readings, robust=True))
    return evidence.is_faulty(np.ones(readings.values[-24:].shape), 0.72)


@pytest.mark.parametrize(
    ("is_shared", "is_gradual", "is_replaced"),
    [(True, True, False), (True, False, True), (False, True, True)],
)
def test_a_gradual_change_of_the_only_weather_forecast_is_kept(is_shared, is_gradual, is_replaced):
    values = stations(DAYS).values[:, [0, 0, 0] if is_shared else [0, 1, 2], TEMPERATURE]
    change = np.linspace(0, 12, 24) if is_gradual else 12 * (np.arange(24) >= 18)
    values[-24:, slice(None) if is_shared else slice(1)] += change[:, None]
    forecast = variable("temperature", role="forecast")
    assert set(replaced_if_doubted(panel(values, forecast))[-4:, 0, 0]) == {is_replaced}


@pytest.mark.parametrize(("error", "is_replaced"), [(0.5, False), (4, True)])
def test_an_error_within_the_sensors_tolerance_is_kept(error, is_replaced):
    readings = stations(DAYS)
    readings.values[-10:-4, 1, TEMPERATURE] += error
    assert set(replaced_if_doubted(readings)[-10:-4, 1, TEMPERATURE]) == {is_replaced}


@pytest.mark.parametrize(("other_sites", "is_replaced"), [([0, 5], False), ([], True)])
def test_a_gale_at_other_sites_confirms_a_strong_wind(other_sites, is_replaced):
    readings = stations(DAYS)
    readings.values[-8, 2, WIND] += 14
    readings.values[-9, other_sites, WIND] += 10
    assert replaced_if_doubted(readings)[-8, 2, WIND] == is_replaced


@pytest.mark.parametrize(("hours_to_fall", "is_replaced"), [(96, False), (1, True)])
def test_snow_melt_in_one_river_is_kept_but_a_step_is_not(hours_to_fall, is_replaced):
    rng, hours = np.random.default_rng(0), DAYS * 24
    conductance = 400 + slow_noise(rng, (hours, 1), 15, 0.99) + slow_noise(rng, (hours, 4), 3, 0.5)
    conductance[-96:, 0] -= 150 * (np.arange(1, 97) / hours_to_fall).clip(max=1)
    assert set(replaced_if_doubted(panel(conductance, "other"))[:, 0, 0]) == {is_replaced}


@pytest.mark.parametrize(("variable", "factor", "is_replaced"), [(1, 0, False), (0, 0.3, True)])
def test_a_plant_under_snow_does_not_make_its_light_faulty(variable, factor, is_replaced):
    rng, hours = np.random.default_rng(0), DAYS * 24
    clear = 800 * np.cos((np.arange(hours)[:, None] - 12) * np.pi / 12).clip(0)
    light = clear * (0.7 + slow_noise(rng, (hours, 1), 0.1, 0.9) + rng.normal(0, 0.05, (hours, 4)))
    values = np.stack([light, light / 10 * rng.normal(1, 0.01, light.shape)], axis=-1)
    values[-24:, 1, variable] *= factor
    readings = panel(values.round(1), "irradiance", "power", km=10 * np.arange(4))
    assert set(replaced_if_doubted(readings)[10:15, 1, 0]) == {is_replaced}


def certain_faults(readings):
    """Return the faults of the last day, if the classifier doubts only the first sensor."""
    model = SpatialModel.fit(readings.during(~readings.last_day))
    expected = model.expect(readings)
    expected.value[-24:, 0, 0] += np.linspace(0, 7, 24)  # as in weather that it has never seen
    probability = np.zeros(readings.values[-24:].shape)
    probability[:, 0, 0] = 0.99
    return Evidence(readings, readings, model, expected).is_faulty(probability, 0.72)


def test_a_thermometer_that_agrees_with_close_sites_is_kept_whatever_the_model_expects():
    readings = regional_weather(DAYS)
    assert not certain_faults(readings).any()
    readings.values[-24:, 0, 0] -= 3
    assert certain_faults(readings)[-12:, 0, 0].all()


def test_meters_cannot_contradict_their_only_thermometer():
    rng = np.random.default_rng(0)
    air = 10 + np.cumsum(rng.normal(0, 0.1, (24 * DAYS, 1)), axis=0)
    air[-24:] -= np.linspace(0, 12, 24)[:, None]
    use = 50 - 2 * air.clip(5) + rng.normal(0, 1, (24 * DAYS, 3))
    values = np.stack(np.broadcast_arrays(air, use), axis=-1)
    assert not certain_faults(panel(values, "temperature", "power"))[-12:].any()
