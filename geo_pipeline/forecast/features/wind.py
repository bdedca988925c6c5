"""Build the features of a wind farm: the wind at hub height, and its output by power curves."""

from dataclasses import dataclass

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.forecast.as_of import CLOCK, AsOfData, ahead, coalesce, lags
from geo_pipeline.forecast.features.context import network_mean, shifted, smoothed
from geo_pipeline.forecast.features.feature_set import FeatureSet
from geo_pipeline.forecast.features.level_shifts import after_new_derating, at_current_level
from geo_pipeline.forecast.features.recent_errors import (
    last_reading_features,
    recent_error_features,
)
from geo_pipeline.forecast.features.weather_variables import weather_features
from geo_pipeline.forecast.forecast_inputs import SEASON
from geo_pipeline.models import stats
from geo_pipeline.models.input_columns import InputColumns

WIND_QUANTITIES = ("wind_speed", "wind_direction", "wind_u", "wind_v")
# Defaults: the heights of a hub and of a wind forecast in metres, and the shear exponent of open
# land.
HUB_HEIGHT, MAST_HEIGHT, SHEAR = 100, 10, 1 / 7
# A farm's power curve is smoother than a turbine's. It is a logistic curve with this midpoint and
# this width, in m/s.
HALF_POWER_SPEED, CURVE_WIDTH = 8, 1.7
# The share of capacity that is expected without a wind forecast.
USUAL_OUTPUT = 0.3
# A speed is raised to this value in m/s before the shear is computed from a ratio of speeds.
CALM = 0.1
# A farm's size has changed if its peak of `PEAK_DAYS` is above `GROWN`, or if the peak is below
# `SHRUNK` although the wind allowed `STRONG_WIND`. All three are shares of capacity.
GROWN, SHRUNK, STRONG_WIND = 1.1, 0.7, 0.9
PEAK_DAYS = 21
# The forecast is smoothed over this time, because a weather model often mistimes a change of wind.
SMOOTHING_HOURS = 0.8


@dataclass(frozen=True)
class Wind:
    """The wind at one height, as tables.

    `speed` is in m/s. `bearing` is the direction that the air moves towards, in radians.
    """

    speed: FloatArray
    bearing: FloatArray


def power_curve(speed: FloatArray, half: float = HALF_POWER_SPEED) -> FloatArray:
    """Return a farm's output as a share of capacity, which is 0.5 at the speed `half` in m/s."""
    return 1 / (1 + np.exp((half - speed) / CURVE_WIDTH))


def wind_features(as_of: AsOfData) -> FeatureSet:
    """Return the features of a wind farm.

    The unit is the farm's current output in a strong wind.
    """
    winds = _by_height(as_of)
    speed, shear = _at_hubs(as_of, winds)
    expected = power_curve(speed) if winds else np.full_like(speed, USUAL_OUTPUT)
    past = at_current_level(after_new_derating(as_of), lags(expected), is_plant=True)
    unit = _peak(as_of, past, lags(expected) if winds else np.ones_like(past))
    shares = coalesce(past, as_of.measured) / unit[..., None]
    columns, terms = recent_error_features(shares - lags(expected))
    last_columns, last_terms = last_reading_features(shares, ahead(smoothed(expected, 1)))
    terms |= last_terms
    columns |= last_columns | weather_features(as_of, exclude=WIND_QUANTITIES)
    columns["calendar:hour"] = CLOCK.astype(float)
    daily_harmonics = _harmonics("calendar:day", 2 * np.pi * CLOCK / 24, 2)
    if not winds:
        return FeatureSet(unit, columns, terms | daily_harmonics, physical_share=ahead(expected))

    bearing, lowest_bearing = winds[max(winds)].bearing, winds[min(winds)].bearing
    east, north, smooth_output = (
        ahead(np.sin(bearing)),
        ahead(np.cos(bearing)),
        smoothed(expected, 1),
    )
    speeds = {f"hub wind:in {n} h": ahead(shifted(speed, n)) for n in range(-3, 4)}
    columns |= speeds | {
        "hub wind:hours around": smoothed(ahead(speed), 1.5),
        "hub wind:half day around": smoothed(ahead(speed), 4),
        "hub wind:trend": ahead(shifted(speed, 2) - shifted(speed, -2)),
        "wind direction:east": east,
        "wind direction:north": north,
        "wind shear:exponent": ahead(shear),
        "wind shear:veer": ahead(np.sin(bearing - lowest_bearing)),
        "wind shear:lowest speed": ahead(winds[min(winds)].speed),
        "wind nearby:network": network_mean(smoothed(ahead(speed), 1.5)),
        "wind nearby:network east": network_mean(ahead(speed) * east),
        "wind nearby:network north": network_mean(ahead(speed) * north),
    }
    output, lowest_speed = ahead(smooth_output), smoothed(ahead(winds[min(winds)].speed), 1)
    year = 2 * np.pi * ahead(as_of.table(as_of.target.hours.day_of_year[:, None])) / 365.25
    seasons = _harmonics(f"{SEASON}:year", year, 1)
    seasons |= {f"{SEASON}:{n}": np.cos(year) * x for n, x in enumerate(daily_harmonics.values())}
    # These terms affect the speed, so they affect the output most where the power curve is steep.
    speed_effects = _harmonics("wind direction:turn", ahead(bearing), 4) | daily_harmonics | seasons
    speed_effects["wind shear:exponent"] = ahead(shear)
    terms |= {name: (output * (1 - output) + 0.05) * x for name, x in speed_effects.items()}
    # Wakes take a share of the output, and the weather model's bias grows with the lead time.
    output_effects = _harmonics("wind direction:wake", ahead(bearing), 2)
    output_effects["calendar:lead"] = CLOCK / 24
    terms |= {name: output * x for name, x in output_effects.items()}
    terms |= {name: power_curve(values) for name, values in speeds.items()}
    terms |= _curves(smoothed(ahead(speed), 1)) | {"wind shear:lowest speed": lowest_speed}
    shared_terms = {
        f"wind nearby:in {n} h": ahead(shifted(smooth_output, n)) for n in (0, -2, 2)
    } | {
        "wind nearby:east": east * output,
        "wind nearby:north": north * output,
        "wind nearby:speed": smoothed(ahead(speed), 1.5),
        "wind nearby:half day around": smoothed(output, 4),
        "wind nearby:low down": power_curve(lowest_speed * (HUB_HEIGHT / min(winds)) ** 0.2),
    }
    return FeatureSet(
        unit, columns, terms, shared_terms, physical_share=output, smoothing_hours=SMOOTHING_HOURS
    )


def _harmonics(name: str, angle: FloatArray, count: int) -> InputColumns:
    """Return the sines and cosines of the first `count` multiples of an angle."""
    return {
        f"{name} {wave.__name__} {n}": wave(n * angle)
        for wave in (np.sin, np.cos)
        for n in range(1, count + 1)
    }


def _curves(speed: FloatArray) -> InputColumns:
    """Return several power curves. Their weighted sum can fit a farm's curve and its cut-out."""
    return {f"hub wind:curve {half}": power_curve(speed, half) for half in (4, 6, 10, 13, 22)}


def _peak(as_of: AsOfData, past: FloatArray, expected: FloatArray) -> FloatArray:
    """Return the farm's size, or its recent peak if that shows that the size has changed."""
    is_known = np.isfinite(past + expected)[..., :PEAK_DAYS]
    actual, possible = (
        stats.highest(np.where(is_known, each[..., :PEAK_DAYS], np.nan), (1, 3))[:, None]
        for each in (past, expected)
    )
    share = actual / as_of.site_size
    has_changed = (share > GROWN) | ((share < SHRUNK) & (possible > STRONG_WIND))
    return as_of.site_size * np.where(has_changed, share.clip(0.02), 1)


def _by_height(as_of: AsOfData) -> dict[float, Wind]:
    """Return the forecast wind at each height in metres.

    A speed without a direction at its own height takes the direction of the greatest height.
    """
    tables = {
        (variable.quantity, variable.height or MAST_HEIGHT): as_of.table(
            variable.in_first_unit(as_of.weather.values[:, :, index])
        )
        for index, variable in enumerate(as_of.weather.variables)
        if variable.quantity in WIND_QUANTITIES
    }
    bearings = {
        h: np.radians(x + 180) for (name, h), x in tables.items() if name == "wind_direction"
    }
    winds = {}
    for (quantity, height), table in tables.items():
        if quantity == "wind_u" and (north := tables.get(("wind_v", height))) is not None:
            winds[height] = Wind(np.hypot(table, north), np.arctan2(table, north))
        elif quantity == "wind_speed":
            other = bearings[max(bearings)] if bearings else np.full_like(table, np.nan)
            winds.setdefault(height, Wind(table, bearings.get(height, other)))
    return winds


def _at_hubs(as_of: AsOfData, winds: dict[float, Wind]) -> tuple[FloatArray, FloatArray]:
    """Return the wind speed at hub height, and the forecast shear exponent.

    The speed follows the power law, and is normalized to standard air density as in IEC 61400-12.
    """
    blank = as_of.table(np.full(as_of.is_event.shape, np.nan))
    if not winds:
        return blank, blank
    hubs = coalesce(as_of.sites.numbers("hub_height"), HUB_HEIGHT)
    low, high = min(winds), max(winds)
    shear = blank
    if low < high:
        rise = winds[high].speed.clip(CALM) / winds[low].speed.clip(CALM)
        shear = np.log(rise) / np.log(high / low)
    exponent = coalesce(shear.clip(0, 0.6), SHEAR)
    heights = sorted(winds, key=lambda height: abs(np.log(height / np.median(hubs))))
    speed = coalesce(*(winds[h].speed * (hubs / h) ** exponent for h in heights))
    air, pressure = as_of.forecast_of("temperature"), as_of.forecast_of("pressure")
    temperature_ratio = 1 if air is None else (air + 273.15) / 288.15
    density = (1 if pressure is None else pressure / 1013.25) / temperature_ratio
    return speed * coalesce(density, 1) ** (1 / 3), shear
