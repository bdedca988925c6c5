"""Where a weather forecast did not arrive, and how good its stand-in is."""

import numpy as np

from geo_pipeline.models import stats
from geo_pipeline.network.arrays import BoolArray, FloatArray
from geo_pipeline.network.panel import Panel, by_clock
from geo_pipeline.network.settings import Kind

# What a forecast cannot do without, where the network has it.
DRIVERS: dict[Kind, tuple[str, ...]] = {
    "solar": ("irradiance", "direct_irradiance", "cloud_cover"),
    "wind": ("wind_speed", "wind_u", "wind_v"),
    "meter": ("temperature",),
    "weather": (),
}
# So few missing hours in a day are left to repair.
SHORT_GAP_HOURS = 3


def lacks_weather(weather: Panel, is_missing: BoolArray, kind: Kind) -> BoolArray:
    """`[hour, site]`: there is no estimate, or none that rests on any site's forecast."""
    is_blank = np.all(np.isnan(weather.values[:, :, _drivers(weather, kind)]), axis=2)
    return is_blank | _is_long_gap(weather, is_missing, kind).all(axis=1, keepdims=True)


def doubt(weather: Panel, is_missing: BoolArray, sigma: FloatArray, kind: Kind) -> FloatArray:
    """`[hour, site]`: NaN where a site has its own forecast.

    Elsewhere, the share of the weather's variance that the estimate from other sites leaves open.
    """
    drivers = _drivers(weather, kind)
    days = by_clock(weather.hours, weather.values[:, :, drivers])
    spread = stats.rms(days - stats.mean(days))[weather.hours.clock]
    share = stats.mean(stats.ratio(sigma[:, :, drivers], spread) ** 2, 2)
    return np.where(_is_long_gap(weather, is_missing, kind), np.fmin(share, 1), np.nan)


def _drivers(weather: Panel, kind: Kind) -> BoolArray:
    is_driver = weather.where(lambda variable: variable.quantity in DRIVERS[kind])
    return is_driver if is_driver.any() else ~is_driver


def _is_long_gap(weather: Panel, is_missing: BoolArray, kind: Kind) -> BoolArray:
    is_gap = np.all(is_missing[:, :, _drivers(weather, kind)], axis=2)
    hours = np.nansum(by_clock(weather.hours, is_gap.astype(float)), axis=1)
    return is_gap & (hours[weather.hours.day_index] > SHORT_GAP_HOURS)
