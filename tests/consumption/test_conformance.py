"""What every method in CONSUMPTION_METHODS must do."""

import numpy as np
import pytest

from geo_pipeline.config.registry import CONSUMPTION_METHODS
from geo_pipeline.config.settings import Consumption
from geo_pipeline.consumption import meter_blocks
from geo_pipeline.consumption.day_baseline import DayBaseline
from geo_pipeline.consumption.meter_blocks import ConsumptionModel, MeterBlocks
from geo_pipeline.store.serializers import Safetensors
from tests.consumption.meters import offices, unusual_hours, without_temperature

pytestmark = pytest.mark.parametrize("method", CONSUMPTION_METHODS)


@pytest.mark.parametrize("has_temperature", [True, False])
def test_a_load_left_on_is_found_and_causes_no_alarms_on_later_days(method, has_temperature):
    history = offices(meters=6, per_degree=0)
    history.values[64, :6, 0] += 100
    found = unusual_hours(
        history if has_temperature else without_temperature(history), 64, method=method
    )
    assert found[0, :6, 0].all()
    assert found[1:4, :6, 0].sum() <= 2
    assert found[:, :, 1:].mean() < 0.06


def test_lost_readings_written_as_0_are_neither_unusual_nor_learned(method):
    history, lost = offices(), np.random.default_rng(0).random((70, 24)) < 0.02
    lost[55:63] = True
    zeros, gaps = offices(), offices()
    zeros.values[lost, 0], gaps.values[lost, 0] = 0, np.nan
    assert lost[63:].any()
    assert (unusual_hours(zeros, 63, method=method) == unusual_hours(gaps, 63, method=method)).all()
    assert (
        unusual_hours(zeros, 63, method=method).sum()
        < unusual_hours(history, 63, method=method).sum() + 12
    )


def test_no_result_depends_on_a_later_hour(method):
    history, epsilon = offices(meters=8), np.full(8, 0.05)
    history.values[-1, 5:9, 0] += [100, 70, 45, 30]
    baseline = ConsumptionModel.fit(
        MeterBlocks.in_memory(history[:-1]), Consumption(method=method)
    ).baseline(MeterBlocks.in_memory(history[-29:-1]), history.weekday[-1], epsilon)

    def until(hour):
        return baseline.score(
            np.arange(hour), history.values[-1, :hour], history.temperature[-1, :hour], epsilon
        )

    assert until(24).is_unusual[5, 0]
    for hour in range(24):
        assert (until(hour).is_unusual == until(24).is_unusual[:hour]).all()


def test_splitting_into_blocks_and_storing_change_no_score(method, monkeypatch):
    history, settings, epsilon = offices(meters=7), Consumption(method=method), np.full(7, 0.05)

    def scores(store):
        model = ConsumptionModel.fit(MeterBlocks.in_memory(history), settings)
        model = store(ConsumptionModel, model)
        baseline = model.baseline(MeterBlocks.in_memory(history[-28:]), 0, epsilon)
        baseline = store(DayBaseline, baseline)
        found = baseline.score(np.arange(24), history.values[0], history.temperature[0], epsilon)
        return np.stack([found.expected, found.probability])

    def save_and_load(cls, value):
        return Safetensors(cls).parse(Safetensors(cls).dump(value, ""))

    whole = scores(lambda _, value: value)
    monkeypatch.setattr(meter_blocks, "READ_AT_ONCE", 5 * 70)
    monkeypatch.setattr(meter_blocks, "COMPUTED_AT_ONCE", 2 * 70)
    assert np.isfinite(whole).all()
    assert scores(save_and_load) == pytest.approx(whole)


def test_new_constant_and_empty_meters_have_no_unusual_hours(method):
    history = offices(days=30)
    history.values[:28, :, 0], history.values[..., 1], history.values[..., 2] = np.nan, 0, 5
    assert not unusual_hours(history, 27, method=method).any()


def test_the_study_variants_are_valid_settings(method):
    variants = CONSUMPTION_METHODS[method].study_variants
    assert variants
    assert all(Consumption(method=method, **keys) for keys in variants)
