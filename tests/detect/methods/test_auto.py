"""The default detector, on simulated weather with faults that each test adds."""

import numpy as np
import pytest
from scipy.signal import lfilter

from geo_pipeline.detect.classifier import FaultClassifier
from geo_pipeline.detect.flagging import flag_last_day
from geo_pipeline.detect.flags import Status
from geo_pipeline.detect.methods.auto import AutoDetector
from geo_pipeline.models.spatial.model import SpatialModel
from tests.build import panel

pytestmark = pytest.mark.xdist_group("auto")
DAYS, SITES = 50, 5
HOURS = np.arange(DAYS * 24)[:, None]


def autoregressive(rng, size, persistence, sites=1):
    return lfilter([1], [1, -persistence], rng.normal(0, size, (len(HOURS), sites)), axis=0)


def weather():
    """Temperature with fronts, a skewed and spiky pollutant, a wind direction, and a plant."""
    rng = np.random.default_rng(1)
    fronts = lfilter(
        [1], [1, -0.97], (rng.random(HOURS.shape) < 0.01) * rng.normal(0, 6, HOURS.shape), axis=0
    )
    heat = (
        12
        + 5 * np.sin(HOURS * np.pi / 12)
        + fronts
        + autoregressive(rng, 0.3, 0.98)
        + autoregressive(rng, 0.2, 0.7, SITES)
    )
    dust = np.exp(2 + autoregressive(rng, 0.3, 0.9) + autoregressive(rng, 0.08, 0.5, SITES))
    direction = (
        autoregressive(rng, 15, 0.98) + autoregressive(rng, 6, 0.5, SITES) + 20 * np.arange(SITES)
    ) % 360
    power = 60 + autoregressive(rng, 3, 0.9) + autoregressive(rng, 1, 0.5, SITES)
    values = np.stack([heat, dust, direction, power], axis=-1).round(2)
    return panel(
        values, "temperature", "other", "wind_direction", "power", km=10 * np.arange(SITES)
    )


def fitted(readings):
    history = readings.during(~readings.last_day)
    return AutoDetector(SpatialModel.fit(history), FaultClassifier.fit(history))


@pytest.fixture(scope="module")
def detector():
    return fitted(weather())


def flags_of(readings, detector):
    return flag_last_day(readings, detector, weather_rules=True, kind="solar")


JITTER = np.resize([0, 0.01], 12)


@pytest.mark.parametrize(
    ("fault", "variable", "hours", "change"),
    [
        ("spike", 0, 1, lambda x: x + 4),
        ("offset", 0, 12, lambda x: x - 3),
        ("drift", 0, 60, lambda x: x + np.linspace(0, 4, 60)),
        ("noise", 0, 12, lambda x: x + np.resize([3, -2, 2.5, -4], 12)),
        ("stuck", 0, 12, lambda x: x[0] + 2 + JITTER),
        ("offset", 1, 12, lambda x: x + 25),
        ("offset", 2, 12, lambda x: (x + 180) % 360),
    ],
)
def test_a_fault_is_found_and_named_and_no_neighbour_is_flagged(
    detector, fault, variable, hours, change
):
    readings = weather()
    cells = slice(-hours - 2, -2), 1, variable
    readings.values[cells] = change(readings.values[cells])
    flags = flags_of(readings, detector)
    assert np.mean(flags.fault[cells] == fault) >= 0.6
    assert np.mean(flags.status[cells] == Status.faulty) >= 0.8
    assert (np.delete(flags.status, 1, axis=1) == Status.faulty).sum() <= 1


def test_a_reason_has_its_figures(detector):
    readings = weather()
    true = readings.values[-6, 1, 0]
    readings.values[-6, 1, 0] = 40
    words = flags_of(readings, detector).reason[-6, 1, 0].split()
    assert " ".join(words[:5]) == "a spike: 40 degC is"
    assert (float(words[5]), float(words[-1])) == pytest.approx((40 - true, true), abs=1)


def test_a_front_that_crosses_the_region_is_weather(detector):
    readings = weather()
    readings.values[-12:, :, 0] -= 9
    assert (flags_of(readings, detector).status == Status.faulty).sum() <= 1


def test_most_sites_failing_at_once_is_still_a_failure(detector):
    readings = weather()
    readings.values[-8, :4, 0] += [35, 50, 42, 60]
    status = flags_of(readings, detector).status[-8, :, 0]
    assert status.tolist() == [Status.faulty] * 4 + [Status.good]


def test_a_site_alone_is_checked_against_its_own_history():
    readings = weather().at(np.array([0])).only(lambda variable: variable.name == "temperature")
    readings.values[-8] += 30
    status = flags_of(readings, fitted(readings)).status.ravel()
    assert np.flatnonzero(status == Status.faulty).tolist() == [16]


def test_a_plant_that_stops_is_no_fault_and_makes_no_weather_faulty(detector):
    readings = weather()
    readings.values[-10:-4, 2, 3] = 0
    flags = flags_of(readings, detector)
    assert (flags.status[:, :, 3] == Status.good).all()
    assert (flags.status == Status.faulty).sum() <= 1
