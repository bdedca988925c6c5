"""Shift and average tables over nearby hours and sites.

A weather forecast often predicts the right weather for a slightly wrong hour or place.
"""

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.calendar import Hours
from geo_pipeline.core.panel import by_day_and_hour
from geo_pipeline.core.sites import Sites
from geo_pipeline.forecast.as_of import CLOCK, coalesce
from geo_pipeline.models import stats


def shifted(table: FloatArray, hours: int) -> FloatArray:
    """Return the table's value `hours` later, or earlier if `hours` is negative.

    A shift forward stops at the day's last hour, because the next day's weather forecast may not be
    issued yet. Where the shifted value is NaN, the hour keeps its own value.
    """
    if hours >= 0:
        return coalesce(table[:, (CLOCK[:, 0] + hours).clip(max=23)], table)
    earlier = np.full_like(table, np.nan)
    earlier[:, -hours:], earlier[1:, :-hours] = table[:, :hours], table[:-1, hours:]
    return coalesce(earlier, table)


def smoothed(table: FloatArray, hours: float) -> FloatArray:
    """Return the table's Gaussian mean within each day. `hours` is the standard deviation."""
    weights = np.exp(-0.5 * ((CLOCK - CLOCK.T) / hours) ** 2)
    return stats.ratio(weights @ np.nan_to_num(table), weights @ np.isfinite(table))


def smoothed_hourly(values: FloatArray, hours: Hours, sigma_hours: float) -> FloatArray:
    """Return `values[hour, site]` smoothed as by `smoothed`, in the same shape."""
    return smoothed(by_day_and_hour(hours, values), sigma_hours)[hours.day_index, hours.clock]


def nearby(table: FloatArray, sites: Sites, km: float) -> FloatArray:
    """Return the table's weighted mean over the sites around each site.

    A weight falls to 1/e at a distance of `km`. Without coordinates, all sites have equal weight.
    """
    weights = np.exp(-np.nan_to_num(sites.with_coordinates_filled.distance_km) / km)
    return stats.ratio(np.nan_to_num(table) @ weights, np.isfinite(table) @ weights)


def network_mean(table: FloatArray) -> FloatArray:
    """Return the table's mean over all sites, as `[day, clock, 1]`."""
    return stats.mean(table, 2)[:, :, None]
