"""The position of the sun."""

from dataclasses import dataclass

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.calendar import Hours
from geo_pipeline.core.sites import Sites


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
    from pvlib.spa import solar_position_numpy

    seconds = hours.time.astype("datetime64[s]").astype(float) + 60 * minute
    latitude, longitude = (sites.numbers(name)[:, None] for name in ("latitude", "longitude"))
    # The constants are pvlib's defaults. This low-level function takes all sites in one call,
    # which is much faster than one call for each site.
    _, _, altitude, _, azimuth, _ = solar_position_numpy(
        seconds,
        latitude,
        longitude,
        elev=0,
        pressure=1013.25,
        temp=12,
        delta_t=67,
        atmos_refract=0.5667,
        numthreads=1,
    )
    return SunPosition(altitude.T, azimuth.T)


def is_dark(hours: Hours, sites: Sites) -> BoolArray:
    """Return an `[hour, site]` mask of the hours in which the sun stays below the horizon."""
    altitudes = [sun_position(hours, sites, minute).altitude for minute in (0, 30, 60)]
    return np.max(altitudes, axis=0) < 0
