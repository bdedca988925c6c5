"""The terms from which a regression learns a plant's output, for measured or forecast weather."""

from dataclasses import dataclass

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.quantities import DIRECT_LIGHT
from geo_pipeline.core.sun import SunPosition
from geo_pipeline.models import stats
from geo_pipeline.models.pv_output import RATED_TEMPERATURE
from geo_pipeline.models.rolling import centred_mean

# At most this many sensors of one quantity are used.
MAX_SENSORS = 3
# A power curve is made of straight lines between these wind speeds, in m/s.
CURVE_SPEEDS = np.array([0, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 14, 17, 22, 26.0])
# Penalties, in hours of data: for the size of a term, and for a bend in a power curve.
LIGHT_PENALTY, WIND_PENALTY, BEND_PENALTY = 0.02, 1, 1
# A forecast is smoothed over this many hours before and after, because it often mistimes the wind.
SMOOTHING_HOURS = 2


@dataclass(frozen=True)
class Terms:
    """`values` is `[hour, site, term]`, and `penalty` is `[term, term]`."""

    values: FloatArray
    penalty: FloatArray


def solar_terms(weather: Panel, sun: SunPosition) -> Terms | None:
    """Return the light, and its products with the sun's direction and the temperature.

    The products let the regression learn the tilt and the direction of the panels, trackers and
    shade. So a light sensor may be level or in the plane of the panels.
    """
    sensors = next(filter(None, (_all_of(weather, q) for q in ("irradiance", *DIRECT_LIGHT))), [])
    if not sensors:
        return None
    lights = [each.clip(0) / 1000 for each in sensors]
    light = stats.mean(np.array(lights))
    clock = 2 * np.pi * weather.hours.without_daylight_saving.clock[:, None] / 24
    is_located = np.isfinite(sun.altitude)
    angle = np.where(is_located, np.radians(sun.azimuth), clock)
    height = np.where(is_located, np.sin(np.radians(sun.altitude)).clip(0), np.cos(2 * clock))
    heat = (weather.first_of("temperature") - RATED_TEMPERATURE) / 100
    factors = [np.sin(angle), np.cos(angle), height, light, heat, np.sin(angle) * height]
    diffuse = [each.clip(0) / 1000 + 0 * light for each in _all_of(weather, "diffuse_irradiance")]
    terms = [*lights, *diffuse, *(light * factor for factor in factors)]
    return Terms(np.stack(terms, axis=-1), LIGHT_PENALTY * np.eye(len(terms)))


def wind_terms(weather: Panel) -> Terms | None:
    """Return a power curve's terms, and terms for the wind's direction and the air's density."""
    speed, angle = highest_wind(weather)
    if np.isnan(speed).all():
        return None
    curve = [np.interp(speed, CURVE_SPEEDS, row) for row in np.eye(len(CURVE_SPEEDS))]
    # Direction and density count most in the steep part of the curve.
    steep = np.exp(-(((speed - 8) / 3.5) ** 2))
    heat = weather.first_of("temperature")
    factors = [wave(n * angle) for n in (1, 2) for wave in (np.sin, np.cos)]
    factors.append((heat - stats.mean(heat)) / 30)
    if weather.variables[0].role == "forecast":
        factors.append((centred_mean(speed, SMOOTHING_HOURS) - speed) * 2)
    terms = [*curve, *(steep * factor for factor in factors)]
    bends = np.diff(np.eye(len(curve), len(terms)), axis=0)
    sizes = np.where(np.arange(len(terms)) < len(curve), 1e-6, WIND_PENALTY)
    return Terms(np.stack(terms, axis=-1), BEND_PENALTY * bends.T @ bends + np.diag(sizes))


def highest_wind(weather: Panel) -> tuple[FloatArray, FloatArray]:
    """Return the speed in m/s and the direction in radians, from the highest sensors."""
    none = [np.full(weather.values.shape[:2], np.nan)]
    speed, direction, east, north = (
        (_all_of(weather, quantity) or none)[0]
        for quantity in ("wind_speed", "wind_direction", "wind_u", "wind_v")
    )
    if np.isnan(speed).all():
        return np.hypot(east, north), np.arctan2(east, north)
    return speed, np.radians(direction)


def _all_of(weather: Panel, quantity: str) -> list[FloatArray]:
    """Return the variables of a quantity in its base unit, the highest sensor first."""
    found = [pair for pair in enumerate(weather.variables) if pair[1].quantity == quantity]
    found.sort(key=lambda pair: -(pair[1].height or 0))
    return [each.in_first_unit(weather.values[:, :, n]) for n, each in found[:MAX_SENSORS]]
