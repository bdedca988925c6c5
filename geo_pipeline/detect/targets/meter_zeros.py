"""Decides whether 0 is a normal reading of a meter."""

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.models import stats

# A meter can read 0 if its low readings are within this share of its mean, or within this many
# steps of its resolution.
LOW_SHARE, LOW_STEPS = 0.1, 2
# A meter is on a daily timer if this share of a typical day's hours is 0.
DAILY_ZERO_SHARE = 0.1
# A meter is on a weekly timer if the share of zeros is this much higher on days of rest.
WEEKLY_ZERO_SHARE = 0.4
# A dead meter reads up to this share of its high readings.
NOISE_SHARE = 0.01


def is_near_zero(values: FloatArray) -> BoolArray:
    """Return which values of `[hour, ...]` are 0, or only the noise of a dead meter."""
    return (values >= 0) & (values <= NOISE_SHARE * stats.quantile(values, 0.9).clip(0))


def never_reads_zero(values: FloatArray, is_rest: BoolArray) -> BoolArray:
    """Return which series of `values[day, hour of day, ...]` do not reach 0 in normal use.

    `is_rest` marks the weekends and holidays. The number of zeros alone is no evidence, because a
    meter can lose its readings for weeks.
    """
    is_zero = np.where(np.isnan(values), np.nan, values == 0)
    nonzero = np.where(values == 0, np.nan, values).reshape(-1, *values.shape[2:])
    steps, mean = np.diff(np.sort(nonzero, axis=0), axis=0), stats.mean(nonzero)
    resolution = stats.lowest(np.where(steps > 1e-9 * mean, steps, np.nan))
    stays_high = stats.quantile(nonzero, 0.05) > np.fmax(LOW_SHARE * mean, LOW_STEPS * resolution)
    shares = stats.mean(is_zero, axis=1)
    is_daily = stats.median(np.where(shares < 1, shares, np.nan)) >= DAILY_ZERO_SHARE
    is_weekly = stats.mean(shares[is_rest]) - stats.mean(shares[~is_rest]) >= WEEKLY_ZERO_SHARE
    return stays_high & (stats.lowest(nonzero) > 0) & ~is_daily & ~is_weekly
