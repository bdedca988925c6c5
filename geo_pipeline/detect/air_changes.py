"""Recognizes real weather at one site, from sensors that move together as physics has them.

A faulty sensor moves alone: a broken thermometer does not move the humidity. All results are
`[hour, site, variable]`.
"""

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.models.rolling import centred_mean, moving_sum, shift_hours
from geo_pipeline.models.spatial.model import SpatialModel

# For each degree of cooling, relative humidity rises by a number of points in this range. Air that
# keeps its dew point has 2 to 6.
MIN_POINTS_PER_DEGREE, MAX_POINTS_PER_DEGREE = 1.5, 8
# A sudden cooling is this many degrees in an hour, beyond the usual cooling at that time of day.
MIN_DEGREES = 1.5
# Each of its degrees explains this many hPa of a rise of pressure, and this many m/s of a gust.
PRESSURE_PER_DEGREE, WIND_PER_DEGREE = 0.5, 1.2
# It explains the errors of this many hours, up to this multiple of its own effect.
COOLING_HOURS, MAX_ERROR_FACTOR = 4, 1.5
# A temperature and a humidity confirm each other only if both errors have this many sigmas.
DEW_POINT_SIGMAS = 3
# In a gale, this many other sites are this many spreads above their usual wind, within these hours.
GALE_SITES, GALE_SPREADS, GALE_HOURS = 2, 4, 2


def confirmed_by_cooling(readings: Panel, model: SpatialModel, error: FloatArray) -> BoolArray:
    """Return the values whose error is explained by a sudden cooling, as in a thunderstorm.

    The air gets colder and damper at once, with a gust and a rise of pressure.
    """
    departures = readings.values - model.usual[readings.hours.clock]
    heat, humidity = (_sizes(readings, departures, each) for each in ("temperature", "humidity"))
    fall, rise = shift_hours(heat) - heat, humidity - shift_hours(humidity)
    is_real = (fall >= MIN_DEGREES) & (rise >= MIN_POINTS_PER_DEGREE * fall)
    degrees, points = (
        moving_sum(np.where(is_real, each, 0), COOLING_HOURS)
        for each in (fall, np.minimum(rise, MAX_POINTS_PER_DEGREE * fall))
    )
    effects = {
        "temperature": -degrees,
        "humidity": points,
        "pressure": PRESSURE_PER_DEGREE * degrees,
        "wind_speed": WIND_PER_DEGREE * degrees,
    }
    cells = np.zeros(error.shape, bool)
    for index, variable in enumerate(readings.variables):
        if variable.quantity in effects:
            size, effect = error[:, :, index] / variable.per_base_unit, effects[variable.quantity]
            cells[:, :, index] = (size * effect > 0) & (abs(size) <= MAX_ERROR_FACTOR * abs(effect))
    return cells


def confirmed_by_dew_point(readings: Panel, error: FloatArray, sigma: FloatArray) -> BoolArray:
    """Return the temperatures and humidities whose errors leave the dew point about the same.

    An example is a site in the sun while its neighbours are under cloud.
    """
    names, error = ("temperature", "humidity"), np.where(np.isnan(readings.values), np.nan, error)
    degrees, points = (_sizes(readings, error, name) for name in names)
    is_real = (degrees * points < 0) & (abs(points) >= MIN_POINTS_PER_DEGREE * abs(degrees))
    is_real &= abs(points) <= MAX_POINTS_PER_DEGREE * abs(degrees)
    for name, size in zip(names, (degrees, points), strict=True):
        is_real &= abs(size) >= DEW_POINT_SIGMAS * _sizes(readings, sigma, name)
    return is_real[:, :, None] & readings.where(lambda variable: variable.quantity in names)


def confirmed_by_gale(readings: Panel, model: SpatialModel, error: FloatArray) -> BoolArray:
    """Return the high wind speeds of the hours in which other sites also have a rare wind."""
    clock = readings.hours.clock
    is_strong = readings.values > model.usual[clock] + GALE_SPREADS * model.spread[clock]
    is_strong = centred_mean(is_strong.astype(float), GALE_HOURS) > 0
    is_gale = model.sum_over_neighbours(is_strong) - is_strong >= GALE_SITES
    return is_gale & (error > 0) & readings.where(lambda each: each.quantity == "wind_speed")


def _sizes(readings: Panel, differences: FloatArray, quantity: str) -> FloatArray:
    """Return the `[hour, site]` differences of a quantity's first variable, in the base unit."""
    for index, variable in enumerate(readings.variables):
        if variable.quantity == quantity:
            return differences[:, :, index] / variable.per_base_unit
    return np.full(differences.shape[:2], np.nan)
