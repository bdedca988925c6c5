"""A first, rough filling of gaps, from the course that the sites share."""

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.models import stats

ROUNDS = 4
FEWEST_PAIRS = 24


def fill_by_course(values: FloatArray) -> FloatArray:
    """Each gap of `[hour, site]` by a line on the median of all sites, each on its own scale.

    A site that joined in a cold week would otherwise seem a cold site with little weather.
    """
    level = stats.median(values)
    size = stats.mean(np.abs(values - level))
    fitted = values
    for _ in range(ROUNDS):
        course = stats.median(stats.ratio(values - level, size), axis=1)[:, None]
        apart = np.abs(values - (level + size * course))
        is_pair = apart <= 4 * stats.quantile(apart, 0.7)
        x, y = (np.where(is_pair, each, np.nan) for each in (course, values))
        dx, dy = x - stats.mean(x), y - stats.mean(y)
        slope = stats.ratio(stats.mean(dx * dy), stats.mean(dx**2))
        is_fit = (is_pair.sum(axis=0) >= FEWEST_PAIRS) & (slope > 0)
        size = np.where(is_fit, slope, size)
        level = np.where(is_fit, stats.mean(y) - slope * stats.mean(x), level)
        fitted = np.where(is_fit, level + size * course, np.nan)
    return np.where(np.isnan(values), fitted, values)
