"""The position of the sun."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.calendar import Hours
from geo_pipeline.core.sites import Sites

# Consecutive days ask for nearly the same hours. So the positions are kept in periods of this many
# hours, for networks of up to this many sites.
PERIOD_HOURS, MAX_CACHED_SITES = 28 * 24, 100


@dataclass(frozen=True)
class SunPosition:
    """Angles in degrees as `[hour, site]`, with NaN for a site without coordinates."""

    altitude: FloatArray
    azimuth: FloatArray


def sun_position(hours: Hours, sites: Sites, minute: int = 30) -> SunPosition:
    """Return the sun's apparent position at this minute of each hour (NREL's algorithm)."""
    if not sites.located.any():
        unknown = np.full((len(hours), len(sites)), np.nan)
        return SunPosition(unknown, unknown)
    seconds = hours.time.astype("datetime64[s]").astype(np.int64) + 60 * minute
    places = np.array([sites.numbers(name) for name in ("latitude", "longitude")])
    if len(sites) > MAX_CACHED_SITES:
        altitude, azimuth = _angles(seconds, places)
        return SunPosition(altitude.T, azimuth.T)
    period, hour = np.divmod(seconds // 3600, PERIOD_HOURS)
    starts = period * PERIOD_HOURS * 3600 + seconds % 3600
    angles = np.empty((2, len(sites), len(hours)))
    for start in np.unique(starts).tolist():
        is_inside = starts == start
        angles[..., is_inside] = _angles_of_period(start, places.tobytes())[..., hour[is_inside]]
    return SunPosition(angles[0].T, angles[1].T)


@lru_cache(maxsize=128)
def _angles_of_period(first_second: int, places: bytes) -> FloatArray:
    seconds = first_second + 3600 * np.arange(PERIOD_HOURS)
    return _angles(seconds, np.frombuffer(places).reshape(2, -1))


def _angles(seconds: IntArray, places: FloatArray) -> FloatArray:
    """Return `[altitude and azimuth, site, time]`. `places` is `[latitude and longitude, site]`."""
    from pvlib.spa import solar_position_numpy

    latitude, longitude = places[:, :, None]
    # The constants are pvlib's defaults. This low-level function takes all sites in one call,
    # which is much faster than one call for each site.
    _, _, altitude, _, azimuth, _ = solar_position_numpy(
        seconds.astype(float),
        latitude,
        longitude,
        elev=0,
        pressure=1013.25,
        temp=12,
        delta_t=67,
        atmos_refract=0.5667,
        numthreads=1,
    )
    return np.array([altitude, azimuth])


def is_dark(hours: Hours, sites: Sites) -> BoolArray:
    """Return an `[hour, site]` mask of the hours in which the sun stays below the horizon."""
    altitudes = [sun_position(hours, sites, minute).altitude for minute in (0, 30, 60)]
    return np.max(altitudes, axis=0) < 0
