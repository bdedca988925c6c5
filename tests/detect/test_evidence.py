"""True but unusual weather is kept, although the same error of one sensor alone is a fault."""

import numpy as np
import pytest

from geo_pipeline.detect.classifier import FaultClassifier
from geo_pipeline.detect.evidence import Evidence
from geo_pipeline.detect.flagging import flag_last_day
from geo_pipeline.detect.flags import Status
from geo_pipeline.detect.methods.auto import AutoDetector
from geo_pipeline.models.spatial.model import SpatialModel
from tests.build import panel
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
