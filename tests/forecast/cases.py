"""What is known of small made-up fleets."""

from dataclasses import replace
from functools import cache

import numpy as np

from geo_pipeline.core.calendar import Calendar
from geo_pipeline.forecast.as_of import PAST_DAYS, AsOfData
from tests.build import MONDAY, panel, variable

CAPACITY = [10, 100, 1000]


def known_of(target, weather=None, kind="wind", count=1, **calendar):
    """The last `count` days of the panels are to be forecast."""
    weather = weather or target.only(lambda _: False)
    calendar = Calendar(**{"timezone": "UTC", "start": MONDAY} | calendar)
    is_near = target.hours.day_index > target.hours.day_index[-1] - count - PAST_DAYS
    weather, target = weather.during(is_near), target.during(is_near)
    return AsOfData(kind, calendar, count, weather, target, np.zeros(target.values.shape[:2], bool))


def until(known, day, count=1):
    """The same for the days up to this number."""
    target, weather = (
        each.during(each.hours.day_index <= day) for each in (known.target, known.weather)
    )
    return replace(known_of(target, weather, known.kind, count), calendar=known.calendar)


def drifting(rng, hours, sites, memory=0.9):
    """Standard normal series that remember their last hour."""
    values = rng.normal(size=(hours, sites))
    for hour in range(1, hours):
        values[hour] = memory * values[hour - 1] + np.sqrt(1 - memory**2) * values[hour]
    return values


@cache
def farms(days=70, seed=0):
    """Three wind farms, whose output follows the forecast wind but for a twentieth of capacity."""
    rng = np.random.default_rng(seed)
    hours = 24 * days
    wind = (6 + 2 * drifting(rng, hours, 1) + drifting(rng, hours, 3)).clip(0)
    share = 0.15 + 0.7 / (1 + np.exp(6 - wind)) + rng.normal(0, 0.05, wind.shape)
    weather = panel(wind, variable("wind_speed", "forecast"), capacity=CAPACITY)
    return known_of(
        panel(share.clip(0) * CAPACITY, "power", capacity=CAPACITY), weather, count=days
    )
