"""Forecast weather is often right about the wrong hour or place, so these look around it."""

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.calendar import Hours
from geo_pipeline.core.panel import by_day_and_hour
from geo_pipeline.core.sites import Sites
from geo_pipeline.forecast.as_of import CLOCK, coalesce
from geo_pipeline.models import stats


def shifted(table: FloatArray, hours: int) -> FloatArray:
    """The value so many hours later. It keeps to the day: the next one's may not be issued yet."""
    if hours >= 0:
        return coalesce(table[:, (CLOCK[:, 0] + hours).clip(max=23)], table)
    earlier = np.full_like(table, np.nan)
    earlier[:, -hours:], earlier[1:, :-hours] = table[:, :hours], table[:-1, hours:]
    return coalesce(earlier, table)


def smoothed(table: FloatArray, hours: float) -> FloatArray:
    """A Gaussian mean over the hours of the same day."""
    weights = np.exp(-0.5 * ((CLOCK - CLOCK.T) / hours) ** 2)
    return stats.ratio(weights @ np.nan_to_num(table), weights @ np.isfinite(table))


def smoothed_hourly(values: FloatArray, hours: Hours, reach: float) -> FloatArray:
    """The same for `[hour, site]`."""
    return smoothed(by_day_and_hour(hours, values), reach)[hours.day_index, hours.clock]


def nearby(table: FloatArray, sites: Sites, km: float) -> FloatArray:
    """A mean over the sites, with weights that fall to 1/e at this distance, where it is known."""
    weights = np.exp(-np.nan_to_num(sites.with_coordinates_filled.distance_km) / km)
    return stats.ratio(np.nan_to_num(table) @ weights, np.isfinite(table) @ weights)


def network_mean(table: FloatArray) -> FloatArray:
    return stats.mean(table, 2)[:, :, None]
