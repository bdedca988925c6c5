"""What every method must do."""

import numpy as np
import pytest

from geo_pipeline.config.settings import Consumption
from geo_pipeline.consumption import meter_blocks
from geo_pipeline.consumption.meter_blocks import METHODS, ConsumptionModel
from geo_pipeline.store.serializers import Safetensors
from tests.consumption.meters import fleet_of, offices, scored, without_temperature

pytestmark = pytest.mark.parametrize("method", METHODS)


@pytest.mark.parametrize("has_temperature", [True, False])
def test_a_load_left_on_is_found_and_does_not_echo(method, has_temperature):
    use = offices(meters=6, per_degree=0)
    use.values[64, :6, 0] += 100
    found = scored(use if has_temperature else without_temperature(use), 64, method=method)
    assert found[0, :6, 0].all()
    assert found[1:4, :6, 0].sum() <= 2
    assert found[:, :, 1:].mean() < 0.06


def test_lost_readings_written_as_0_are_neither_unusual_nor_learned(method):
    use, lost = offices(), np.random.default_rng(0).random((70, 24)) < 0.02
    lost[55:63] = True
    zeros, gaps = offices(), offices()
    zeros.values[lost, 0], gaps.values[lost, 0] = 0, np.nan
    assert lost[63:].any()
    assert (scored(zeros, 63, method=method) == scored(gaps, 63, method=method)).all()
    assert scored(zeros, 63, method=method).sum() < scored(use, 63, method=method).sum() + 12


def test_no_verdict_rests_on_a_later_hour(method):
    use, epsilon = offices(meters=8), np.full(8, 0.05)
    use.values[-1, 5:9, 0] += [100, 70, 45, 30]
    outlook = ConsumptionModel.of(fleet_of(use[:-1]), Consumption(method=method)).outlook(
        fleet_of(use[-29:-1]), use.weekday[-1], epsilon
    )

    def until(hour):
        return outlook.examine(
            np.arange(hour), use.values[-1, :hour], use.temperature[-1, :hour], epsilon
        )

    assert until(24).is_unusual[5, 0]
    for hour in range(24):
        assert (until(hour).is_unusual == until(24).is_unusual[:hour]).all()


def test_blocks_and_the_store_change_nothing(method, monkeypatch):
    use, settings, form = (
        offices(meters=7),
        Consumption(method=method),
        Safetensors(ConsumptionModel),
    )

    def expected():
        fitted = form.parse(form.dump(ConsumptionModel.of(fleet_of(use), settings), ""))
        return fitted.outlook(fleet_of(use[-28:]), 0, np.full(7, 0.05)).base

    whole = expected()
    monkeypatch.setattr(meter_blocks, "READ_AT_ONCE", 5 * 70)
    monkeypatch.setattr(meter_blocks, "WORKED_AT_ONCE", 2 * 70)
    assert np.isfinite(whole).all()
    assert expected() == pytest.approx(whole)


def test_new_constant_and_empty_meters_raise_nothing(method):
    use = offices(days=30)
    use.values[:28, :, 0], use.values[..., 1], use.values[..., 2] = np.nan, 0, 5
    assert not scored(use, 27, method=method).any()
