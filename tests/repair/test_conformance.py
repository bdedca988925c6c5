"""What every repair method in the registry must do. The example in interface.py is tested too."""

import json
from dataclasses import replace

import numpy as np
import pytest

from geo_pipeline.config.registry import REPAIRS
from geo_pipeline.detect.dbn_model import Dbn
from geo_pipeline.detect.flags import Status
from geo_pipeline.models.spatial.model import SpatialModel
from geo_pipeline.repair import interface
from geo_pipeline.repair.interface import FlaggedReadings, RepairMethod
from geo_pipeline.repair.replacement import repair_last_day
from tests.build import panel, regional_weather
from tests.docstring_examples import register_example

FAULT, GAP = (-10, 1, 0), (-6, 2, 1)


@pytest.fixture(params=[*REPAIRS, "the example"])
def name(request, monkeypatch):
    if request.param in REPAIRS:
        return request.param
    return register_example(interface, REPAIRS, monkeypatch)


def flagged(readings):
    status = np.where(np.isnan(readings.values), Status.missing, Status.good)
    return FlaggedReadings(readings, status, np.zeros(status.shape, bool), np.zeros(status.shape))


def weather_with_a_fault_and_a_gap(faulty_value=55):
    readings = regional_weather(days=9)
    readings.values[FAULT], readings.values[GAP] = faulty_value, np.nan
    result = flagged(readings)
    result.status[FAULT] = Status.faulty
    return result


def repair(readings, name):
    """Return the repaired last day, with the method's model fitted on the days before."""
    cls = {"spatial": SpatialModel, "dbn": Dbn, None: None}[REPAIRS[name].shared_model]
    history = readings.valid.during(~readings.valid.last_day)
    return repair_last_day(readings, name, cls and cls.fit(history))


def test_the_name_is_that_of_the_registry_and_of_the_file(name):
    cls = REPAIRS[name]
    assert issubclass(cls, RepairMethod)
    assert (cls.name, cls.__module__) == (name, f"geo_pipeline.repair.methods.{name}")


def test_a_fault_and_a_gap_get_close_estimates_and_nothing_else_changes(name):
    readings, truth = weather_with_a_fault_and_a_gap(), regional_weather(days=9).values
    before = readings.readings.values.copy()
    day = repair(readings, name)
    replaced = [FAULT, GAP] if REPAIRS[name].replaces_values else []
    assert day.is_replaced.sum() == len(replaced)
    for cell in replaced:
        assert abs(day.value[cell] - truth[cell]) < min(4 * day.sigma[cell], 15)
        assert day.method[cell]
        if day.donors[cell]:
            assert sum(json.loads(day.donors[cell]).values()) == pytest.approx(1, abs=0.01)
    np.testing.assert_equal(day.value[~day.is_replaced], before[-24:][~day.is_replaced])
    np.testing.assert_equal(readings.readings.values, before)


def test_a_faulty_value_has_no_influence_on_any_estimate(name):
    high, low = (repair(weather_with_a_fault_and_a_gap(value), name) for value in (55, -40))
    np.testing.assert_equal(high.value[high.is_replaced], low.value[low.is_replaced])


def test_estimates_stay_within_physical_limits(name):
    rng = np.random.default_rng(0)
    values = rng.uniform(60, 130, (9 * 24, 4)).clip(max=100)
    values[rng.random(values.shape) < 0.3] = np.nan
    day = repair(flagged(panel(values, "humidity", km=[0, 5, 10, 15])), name)
    assert np.nanmax(day.value) == 100


def test_a_first_day_of_one_site_with_a_direction_and_a_category_runs(name):
    values = [[[5, 350, 1]], [[np.nan] * 3], [[7, 10, 1]]]
    readings = flagged(panel(values, "temperature", "wind_direction", "category", km=[0]))
    assert repair_last_day(readings, name).value[[0, 2]].tolist() == values[::2]


def test_an_anomalous_hour_is_replaced_only_if_the_method_says_so(name):
    readings = flagged(regional_weather(days=9))
    is_anomaly = readings.is_anomaly.copy()
    is_anomaly[-5, 0] = True
    day = repair(replace(readings, is_anomaly=is_anomaly), name)
    assert day.is_replaced.sum() == 3 * REPAIRS[name].replaces_anomalous_hours
