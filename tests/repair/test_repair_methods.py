import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from geo_pipeline.detect.flags import Status
from geo_pipeline.models.spatial.model import SpatialModel
from geo_pipeline.repair.interface import FlaggedReadings
from geo_pipeline.repair.replacement import repair_last_day
from tests.build import panel, regional_weather
from tests.stations import TEMPERATURE, stations

NAN = np.nan


def flagged(readings, faulty=(), anomalous=()):
    """Return flagged readings. `faulty` lists cells, and `anomalous` lists (hour, site) pairs."""
    status = np.where(np.isnan(readings.values), Status.missing, Status.good)
    is_anomaly = np.zeros(status.shape, bool)
    for cell in faulty:
        status[cell] = Status.faulty
    for hour in anomalous:
        is_anomaly[hour] = True
    return FlaggedReadings(readings, status, is_anomaly, np.zeros(status.shape))


@pytest.mark.parametrize(("method", "humidity"), [("selective", 11), ("non_selective", 56)])
def test_the_published_repairs_worked_by_hand(method, humidity):
    # The network spans 20 km. So the donors at 5, 10 and 20 km have the weights 0.75, 0.5 and 0.
    hour = [[90, 11], [10, 60], [20, 50], [70, 0]]
    readings = panel([hour], "temperature", "humidity", km=[0, 5, 10, 20])
    repaired = repair_last_day(flagged(readings, faulty=[(0, 0, 0)], anomalous=[(0, 0)]), method)
    assert repaired.value[0, 0] == pytest.approx([14, humidity])
    assert repaired.value[0, 1:].tolist() == hour[1:]
    assert repaired.method[0, 0, 0] == method
    assert json.loads(repaired.donors[0, 0, 0]) == {"s1": 0.6, "s2": 0.4, "s3": 0}


def test_an_anomalous_site_is_not_a_donor():
    readings = panel([[NAN, 50, 20, 30]], "temperature", km=[0, 5, 10, 20])
    assert repair_last_day(flagged(readings, anomalous=[(0, 1)]), "selective").value[
        0, 0
    ] == pytest.approx(20)


def test_non_selective_keeps_valid_values_when_there_is_no_donor():
    readings = panel([[90, 10]], "temperature", km=[0, 5])
    repaired = repair_last_day(
        flagged(readings, [(0, 0, 0)], anomalous=[(0, 0), (0, 1)]), "non_selective"
    )
    assert repaired.value[0].ravel() == pytest.approx([NAN, 10], nan_ok=True)


def test_of_two_sites_each_repairs_the_other():
    repaired = repair_last_day(flagged(panel([[NAN, 7]], "temperature", km=[0, 5])), "selective")
    assert repaired.value[0, 0] == pytest.approx(7)
    assert np.isnan(repaired.value[1]).all()
    assert repaired.method[1, 0, 0] is None


@pytest.mark.parametrize("method", ["auto", "selective"])
def test_directions_average_as_vectors_and_categories_vote(method):
    hour = [[NAN, NAN], [350, 3], [10, 3], [NAN, 1], [NAN, NAN]]
    readings = panel([hour], "wind_direction", "category", km=[0, 5, -5, 1, 50])
    assert repair_last_day(flagged(readings), method).value[0, 0] == pytest.approx([0, 3], abs=1e-4)


@given(st.integers(0, 1000))
def test_linear_agrees_with_numpy_and_gives_nothing_past_the_ends(seed):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random(48) < 0.5, NAN, rng.normal(size=48))
    known = np.flatnonzero(np.isfinite(values))
    expected = np.interp(np.arange(24, 48), known, values[known], left=NAN, right=NAN)
    repaired = repair_last_day(flagged(panel(values[:, None], "temperature")), "linear")
    assert repaired.value.ravel() == pytest.approx(expected, nan_ok=True)


def test_a_line_between_directions_takes_the_short_way():
    repaired = repair_last_day(
        flagged(panel([[340], [NAN], [NAN], [10]], "wind_direction")), "linear"
    )
    assert repaired.value[:4].ravel() == pytest.approx([340, 350, 0, 10])


def test_none_changes_nothing():
    readings = panel([[90, NAN, 10]], "temperature")
    repaired = repair_last_day(flagged(readings, faulty=[(0, 0, 0)]), "none")
    np.testing.assert_array_equal(repaired.value, readings.values)


def test_auto_holds_across_altitudes_where_the_published_mean_does_not():
    readings = regional_weather(days=15)
    truth = readings.values[-24:, 0, 2].copy()
    readings.values[-24:, 0, 2] = NAN
    auto, published = (
        repair_last_day(flagged(readings), method) for method in ("auto", "selective")
    )
    errors = auto.value[:, 0, 2] - truth
    assert np.abs(errors).max() < 1 < 10 < np.abs(published.value[:, 0, 2] - truth).min()
    assert auto.sigma[0, 0, 2] == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.5)


@pytest.mark.parametrize("method", ["auto", "selective", "non_selective"])
def test_a_plants_gap_is_filled_at_its_own_size(method):
    rng = np.random.default_rng(0)
    share = np.sin(np.arange(240) * np.pi / 12).clip(0) * np.repeat(rng.uniform(0.2, 1, 10), 24)
    values = share[:, None] * [10, 1000, 500]
    values[-24:, 0] = NAN
    repaired = repair_last_day(flagged(panel(values, "power", km=[0, 5, 10])), method)
    assert repaired.value[:, 0, 0] == pytest.approx(10 * share[-24:], abs=0.7)
    assert repaired.value.min() >= 0


def with_model(readings, **flags):
    model = SpatialModel.fit(readings.during(~readings.last_day))
    return repair_last_day(flagged(readings, **flags), "auto", model)


def weather_with_local_variation(seed):
    """Each site also has weather of its own, which lasts for hours."""
    readings = regional_weather(days=30, sites=5, seed=seed)
    shocks = np.random.default_rng(seed).normal(0, 0.3, readings.values.shape)
    return readings.with_values(readings.values + lfilter([1], [1, -0.9], shocks, axis=0))


def test_sigma_is_calibrated_and_the_estimate_beats_donors_and_time_alone():
    errors, sigmas = {"model": [], "donors": [], "line": []}, []
    for seed in range(25):
        readings = weather_with_local_variation(seed)
        gap = slice(-16, -10), seed % 5
        truth = readings.values[gap].copy()
        readings.values[gap] = NAN
        others = {
            "donors": repair_last_day(flagged(readings), "auto"),
            "line": repair_last_day(flagged(readings), "linear"),
        }
        for name, repaired in {"model": with_model(readings), **others}.items():
            errors[name] += list((repaired.value[gap] - truth).ravel())
        sigmas += list(with_model(readings).sigma[gap].ravel())
    size = {name: np.sqrt(np.mean(np.square(each))) for name, each in errors.items()}
    assert size["model"] < 0.85 * min(size["donors"], size["line"])
    assert 0.9 <= np.mean(np.abs(errors["model"]) <= 1.96 * np.array(sigmas)) <= 0.99


def test_the_donors_are_the_sites_that_had_a_valid_value():
    readings = regional_weather(days=15)
    readings.values[-30:, :2] = NAN
    repaired = with_model(readings, faulty=[(-3, 2)])
    assert json.loads(repaired.donors[-3, 0, 0]) == {"s3": 1}
    assert repaired.method[-3, 0, 0] == "conditional"


def test_with_a_gap_at_every_site_estimates_end_after_some_hours():
    readings = regional_weather(days=15)
    readings.values[-20:] = NAN
    assert np.isfinite(with_model(readings).value[:, 0, 0]).tolist() == [True] * 10 + [False] * 14


def test_a_gap_at_all_sites_is_estimated_from_each_series_alone():
    readings = regional_weather(days=15)
    readings.values[-20:, :, 0] += np.minimum(np.arange(20), 6)[:, None] / 2
    truth = readings.values[-6:-4, :, 0].copy()
    readings.values[-6:-4] = NAN
    assert with_model(readings).value[-6:-4, :, 0] == pytest.approx(truth, abs=0.9)


def test_a_solar_night_stays_dark():
    rng = np.random.default_rng(0)
    sun = np.sin(np.arange(360) * np.pi / 12).round(9).clip(0)[:, None]
    values = (
        sun * np.repeat(rng.uniform(0.2, 1, (15, 1)), 24, axis=0) * rng.uniform(90, 110, (360, 4))
    )
    values[-16:, 0] = NAN
    repaired = with_model(panel(values, "power")).value[:, 0, 0]
    assert repaired[12:].tolist() == [0] * 12
    assert repaired[8:12] == pytest.approx(values[-16:-12, 1], rel=0.3)


def test_a_sensor_that_was_never_valid_takes_its_neighbours_mean_only_where_they_agree():
    readings = regional_weather(days=15, sites=5)
    readings.values[:, 0] = NAN
    repaired = with_model(readings)
    assert repaired.value[:, 0, 0] == pytest.approx(
        readings.values[-24:, 1:, 0].mean(axis=1), abs=0.3
    )
    assert np.isnan(repaired.value[:, 0, 2]).all()  # pressure differs with height


def test_a_short_offset_is_subtracted_so_that_local_weather_survives():
    readings = stations(20)
    hours = slice(-18, -8)
    truth = readings.values[hours, 0, TEMPERATURE].copy()
    readings.values[hours, 0, TEMPERATURE] += 5
    repaired = with_model(readings, faulty=[(hours, 0, TEMPERATURE)])
    errors = repaired.value[hours, 0, TEMPERATURE] - truth
    assert set(repaired.method[hours, 0, TEMPERATURE]) == {"short_offset_removed"}
    assert errors == pytest.approx(errors[0], abs=1e-4)
    assert abs(errors[0]) < 0.5


def test_an_absurd_value_that_was_kept_does_not_shape_an_estimate():
    readings = stations(20)
    truth = readings.values[-5, 0, TEMPERATURE]
    readings.values[-5, :2, TEMPERATURE] = NAN, 900
    assert with_model(readings).value[-5, 0, TEMPERATURE] == pytest.approx(truth, abs=1)


@pytest.mark.parametrize(
    ("neighbours", "estimate"), [([8, 3, 0], (16 * 8 + 4 * 3) / 21), ([0, 0, 30], 0)]
)
def test_rain_comes_from_the_nearest_gauges_and_is_0_if_they_are_dry(neighbours, estimate):
    # The gauges at 5, 10 and 20 km have the weights 16, 4 and 1.
    readings = panel([[0, 0, 0, 0], [NAN, *neighbours]], "precipitation", km=[0, 5, 10, 20])
    repaired = repair_last_day(flagged(readings), "auto")
    assert repaired.value[1, 0, 0] == pytest.approx(estimate, abs=1e-3)
    assert repaired.method[1, 0, 0] == "rain_donors"
