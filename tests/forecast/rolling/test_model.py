"""The rolling model on farms whose best possible error is known for each horizon."""

from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import pytest

from geo_pipeline.config.settings import Forecast
from geo_pipeline.forecast.rolling.base import BaseForecast
from geo_pipeline.forecast.rolling.correction import correction_inputs
from geo_pipeline.forecast.rolling.issues import PAST_HOURS, IssueHours, issue_times
from geo_pipeline.forecast.rolling.model import RollingModel
from tests.build import MONDAY, panel
from tests.forecast.cases import CAPACITY, as_of_data, drifting, until

pytestmark = pytest.mark.xdist_group("rolling_model")
DAYS, TRAINING_DAYS, HORIZON = 130, 90, 30
MEMORY, SPREAD = 0.85, 0.1


@cache
def farms():
    shares = 0.5 + SPREAD * drifting(np.random.default_rng(0), 24 * DAYS, 3, MEMORY)
    return as_of_data(panel(shares * CAPACITY, "power", capacity=CAPACITY), count=DAYS)


@cache
def model():
    as_of = until(farms(), TRAINING_DAYS - 1, TRAINING_DAYS)
    settings = Forecast(horizon_hours=HORIZON, every_hours=12)
    return RollingModel.fit(as_of, np.ones(as_of.is_event.shape, bool), None, settings, 1)


def issue(day, number, late_hours=0):
    """Return the forecast and the actual values as shares, from the readings up to the issue."""
    as_of = until(farms(), day + 1, 3)
    at = issue_times(as_of.calendar, MONDAY + timedelta(day), 12)[number]
    hours = IssueHours.of(as_of.hours, as_of.calendar, [at], HORIZON)
    covered = np.flatnonzero(as_of.is_forecast)[hours.positions[0, PAST_HOURS:]]
    is_later = np.arange(len(as_of.is_event)) >= covered[0] - late_hours
    known = replace(as_of, target=as_of.target.without(is_later[:, None, None]))
    forecast = model().predict(known, hours, None)
    if not late_hours:
        assert np.array_equal(forecast, model().predict(as_of, hours, None))
    return forecast / np.c_[CAPACITY], as_of.target.values[covered, :, 0] / CAPACITY


def test_the_error_and_the_band_are_those_of_the_best_possible_forecast_at_each_horizon():
    issues = [issue(day, number) for day in range(TRAINING_DAYS, DAYS - 1) for number in (0, 1)]
    forecasts, actual = map(np.array, zip(*issues, strict=True))
    for hours in (slice(0, 1), slice(1, 4), slice(12, HORIZON)):
        best = SPREAD * np.sqrt(np.mean(1 - MEMORY ** (2 * np.arange(1, HORIZON + 1))[hours]))
        forecast, low, _, high = np.moveaxis(forecasts[:, hours], -1, 0)
        assert np.sqrt(np.mean((forecast - actual[:, hours]) ** 2)) == pytest.approx(best, rel=0.15)
        assert np.mean(high - low) == pytest.approx(2 * 1.2816 * best, rel=0.15)


def test_late_readings_widen_the_band_of_the_first_hour():
    on_time, late = (issue(100, 1, hours)[0][0] for hours in (0, 8))
    assert np.mean(late[:, 3] - late[:, 1]) > 1.4 * np.mean(on_time[:, 3] - on_time[:, 1])


def test_after_a_change_of_level_the_last_reading_counts_at_its_true_size():
    """The unit of the day before was a quarter of today's, and the last reading is 5."""
    as_of = until(farms(), 100, 2)
    as_of.target.values[:] = 5
    hours = IssueHours.of(
        as_of.hours, as_of.calendar, [as_of.calendar.midnight(MONDAY + timedelta(100))], 3
    )
    unit = np.where(as_of.hours.day_index == 0, 10.0, 40.0)[:, None] * np.ones(3)
    zero = np.zeros(unit.shape)
    base = BaseForecast.by_issue(
        hours, lambda _: BaseForecast(zero, zero, zero, unit, zero + 1, unit)
    )
    inputs = correction_inputs(as_of, hours, base)
    assert inputs.latest * inputs.unit == pytest.approx(5)
