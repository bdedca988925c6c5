"""Whether a meter's 0 is a reading like any other, or a lost one."""

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.models import stats

# A meter whose low readings are this share of its mean, or this many of its steps, can read 0.
LOW, STEPS = 0.1, 2
# The shares of zeros that tell of a timer: on most days of use, or more on days of rest.
DAILY, WEEKLY = 0.1, 0.4


def never_reads_zero(values: FloatArray, is_rest: BoolArray) -> BoolArray:
    """The series of `[day, clock, ...]` that do not come down to 0 in ordinary use.

    How many zeros there are says nothing, since readings may be lost for weeks.
    """
    is_zero = np.where(np.isnan(values), np.nan, values == 0)
    used = np.where(values == 0, np.nan, values).reshape(-1, *values.shape[2:])
    steps, mean = np.diff(np.sort(used, axis=0), axis=0), stats.mean(used)
    step = stats.lowest(np.where(steps > 1e-9 * mean, steps, np.nan))
    is_far = stats.quantile(used, 0.05) > np.fmax(LOW * mean, STEPS * step)
    shares = stats.mean(is_zero, axis=1)
    is_daily = stats.median(np.where(shares < 1, shares, np.nan)) >= DAILY
    is_weekly = stats.mean(shares[is_rest]) - stats.mean(shares[~is_rest]) >= WEEKLY
    return is_far & (stats.lowest(used) > 0) & ~is_daily & ~is_weekly
