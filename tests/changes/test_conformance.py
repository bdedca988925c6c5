"""What every method in CHANGE_METHODS must do."""

from datetime import timedelta

import numpy as np
import pytest

from geo_pipeline.config.registry import CHANGE_METHODS
from geo_pipeline.config.settings import Changes
from tests.build import MONDAY, panel
from tests.changes.in_memory import method_on

pytestmark = pytest.mark.parametrize("name", CHANGE_METHODS)
DAYS, STEP_DAY = 21, 15
# The short history keeps the tests fast. With the high ratio, noise alone is never a change.
SETTINGS = {"window_days": 10, "refit_days": 7, "ratio": 0.9}


def day(number):
    return MONDAY + timedelta(number)


def meters(count=1):
    """Return `[hour, meter]`: about 100 kW, and 200 kW at the first meter from STEP_DAY on."""
    values = np.random.default_rng(0).normal(100, 2, (DAYS * 24, count))
    values[STEP_DAY * 24 :, 0] += 100
    return values


def method_for(name, values):
    return method_on(panel(values, "power"), "meter", name, **SETTINGS)


def test_a_large_step_is_reported_once_at_its_own_site_with_its_size(name):
    method = method_for(name, meters(2))
    windows = [(n, window) for n in range(14, 19) for window in method.windows(day(n))]
    ((found_on, change),) = [(n, window) for n, window in windows if window.is_change]
    assert (change.site_id, found_on + 1 - change.days) == ("s0", STEP_DAY)
    assert change.shifts == pytest.approx({"power": 100}, abs=5)
    assert "higher" in change.reason
    assert [window.site_id for n, window in windows if n == 18] == ["s0", "s1"]
    assert all(np.isfinite(window.score) for _, window in windows)


def test_a_result_depends_on_the_declared_days_alone_and_not_on_earlier_calls(name):
    used, fresh = method_for(name, meters()), method_for(name, meters())
    used.windows(day(STEP_DAY + 1))
    (window,) = fresh.windows(day(STEP_DAY))
    assert used.windows(day(STEP_DAY)) == [window]
    assert min(fresh.readings.days_read) >= fresh.first_day(day(STEP_DAY))
    assert max(fresh.readings.days_read) == day(STEP_DAY)


def test_the_first_days_and_constant_or_empty_meters_give_no_change_and_no_error(name):
    method = method_for(name, np.full((DAYS * 24, 3), [0, 5, np.nan]))
    assert not any(window.is_change for n in (0, 1, 8, 20) for window in method.windows(day(n)))


def test_the_study_variants_are_valid_settings(name):
    method = CHANGE_METHODS[name]
    assert all(Changes(method=name, **keys) for keys in method.study_variants.values())
    assert set(method.slow_variants) < set(method.study_variants)
