"""A first, rough filling of gaps from the signal that all sites have in common."""

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.models import stats

# The common signal and the regressions are estimated in turn, this many times.
ROUNDS = 4
# The hours that a site's regression needs.
MIN_PAIRS = 24


def fill_from_common_signal(values: FloatArray) -> FloatArray:
    """Return `values[hour, site]` with gaps filled by a regression on the common signal.

    The common signal is the median of the standardized sites. Without this filling, a site that
    joined in a cold week would look like a cold site with little variation.
    """
    level = stats.median(values)
    scale = stats.mean(np.abs(values - level))
    fitted = values
    for _ in range(ROUNDS):
        signal = stats.median(stats.ratio(values - level, scale), axis=1)[:, None]
        error = np.abs(values - (level + scale * signal))
        # Outliers are left out of the regression.
        is_pair = error <= 4 * stats.quantile(error, 0.7)
        x, y = (np.where(is_pair, each, np.nan) for each in (signal, values))
        dx, dy = x - stats.mean(x), y - stats.mean(y)
        slope = stats.ratio(stats.mean(dx * dy), stats.mean(dx**2))
        is_fit = (is_pair.sum(axis=0) >= MIN_PAIRS) & (slope > 0)
        scale = np.where(is_fit, slope, scale)
        level = np.where(is_fit, stats.mean(y) - slope * stats.mean(x), level)
        fitted = np.where(is_fit, level + scale * signal, np.nan)
    return np.where(np.isnan(values), fitted, values)
