import numpy as np
import pytest

from geo_pipeline.detect.rules import stuck
from tests.build import panel
from tests.stations import slow_noise

HOURS = 30 * 24


def stuck_hours(series, quantity):
    return stuck(panel(series[:, None].round(2), quantity), weather=True).sum()


def pollutant():
    return 20 + slow_noise(np.random.default_rng(2), HOURS, 10, 0.95)


@pytest.mark.parametrize("limits", [(12, None), (None, 26)])
def test_a_detection_limit_or_saturation_is_not_stuck(limits):
    readings = pollutant().clip(*limits)
    assert (np.diff(readings) == 0).sum() > 50
    assert stuck_hours(readings, "other") == 0


@pytest.mark.parametrize("value", [18, -40])
def test_a_run_at_another_level_is_stuck(value):
    readings = pollutant().clip(12)
    readings[-30:] = value
    assert stuck_hours(readings, "other") == 29


@pytest.mark.parametrize(("cooling", "hours"), [(np.linspace(4, 0.3, 20), 0), (np.full(1, 6), 39)])
def test_water_that_cools_to_freezing_is_not_stuck_but_a_jump_to_0_is(cooling, hours):
    water = 6 + slow_noise(np.random.default_rng(0), HOURS, 1, 0.9)
    assert (
        stuck_hours(np.concatenate([water[len(cooling) + 40 :], cooling, [0] * 40]), "temperature")
        == hours
    )
