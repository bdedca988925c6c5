"""Small synthetic networks for the forecast tests."""

from dataclasses import replace
from functools import cache

import numpy as np

from geo_pipeline.core.calendar import Calendar
from geo_pipeline.forecast.as_of import PAST_DAYS, AsOfData
from tests.build import MONDAY, panel, variable

CAPACITY = [10, 100, 1000]


def as_of_data(target, weather=None, kind="wind", count=1, **calendar):
    """Return data in which the last `count` days of the panels are the days to forecast."""
    weather = weather or target.only(lambda _: False)
    calendar = Calendar(**{"timezone": "UTC", "start": MONDAY} | calendar)
    is_near = target.hours.day_index > target.hours.day_index[-1] - count - PAST_DAYS
    weather, target = weather.during(is_near), target.during(is_near)
    return AsOfData(kind, calendar, count, weather, target, np.zeros(target.values.shape[:2], bool))


def until(as_of, day, count=1):
    """Return the same data, cut off after the day with this index."""
    target, weather = (
        each.during(each.hours.day_index <= day) for each in (as_of.target, as_of.weather)
    )
    return replace(as_of_data(target, weather, as_of.kind, count), calendar=as_of.calendar)


def drifting(rng, hours, sites, memory=0.9):
    """Return standard normal AR(1) series as `[hour, site]`."""
    values = rng.normal(size=(hours, sites))
    for hour in range(1, hours):
        values[hour] = memory * values[hour - 1] + np.sqrt(1 - memory**2) * values[hour]
    return values


@cache
def farms(days=70, seed=0):
    """Return three wind farms whose output follows the forecast wind, with 5% noise."""
    rng = np.random.default_rng(seed)
    hours = 24 * days
    wind = (6 + 2 * drifting(rng, hours, 1) + drifting(rng, hours, 3)).clip(0)
    share = 0.15 + 0.7 / (1 + np.exp(6 - wind)) + rng.normal(0, 0.05, wind.shape)
    weather = panel(wind, variable("wind_speed", "forecast"), capacity=CAPACITY)
    return as_of_data(
        panel(share.clip(0) * CAPACITY, "power", capacity=CAPACITY), weather, count=days
    )
