"""Finds days with spikes all over the network, such as a corrupted delivery causes.

Real weather never looks like that. A model that learned from such days would accept the next
corrupted day as weather.
"""

import numpy as np

from geo_pipeline.core.panel import Panel, by_day_and_hour
from geo_pipeline.models import stats
from geo_pipeline.models.rolling import shift_hours

# A spike is above or below both adjacent hours by this many standard deviations of its series.
SPIKE_SIGMAS = 0.5
# A normal day has at most this share of spikes, plus this many times the share of the median day.
BASE_SPIKE_SHARE, MEDIAN_DAY_FACTOR = 0.03, 2


def without_corrupted_days(history: Panel) -> Panel:
    """Return the history with NaN on the days that have too many spikes."""
    values, hours = history.values, history.hours
    above_previous, above_next = (
        stats.difference(values, shift_hours(values[::way])[::way], history.is_circular)
        for way in (1, -1)
    )
    height = np.minimum(np.abs(above_previous), np.abs(above_next))
    height = height * (above_previous * above_next > 0)
    is_spike = height > SPIKE_SIGMAS * stats.rms(values - stats.mean(values))
    is_checked = np.isfinite(height) & ~history.is_category
    spikes, checked = (
        np.nansum(by_day_and_hour(hours, cells.sum(axis=(1, 2)).astype(float)), axis=1)
        for cells in (is_spike & is_checked, is_checked)
    )
    median_share = stats.median(stats.ratio(spikes, checked))
    allowed = checked * (BASE_SPIKE_SHARE + MEDIAN_DAY_FACTOR * median_share)
    # The margin of three Poisson sigmas is for small networks, whose counts vary much by chance.
    is_corrupted = spikes > allowed + 3 * np.sqrt(allowed)
    return history.without(is_corrupted[hours.day_index, None, None])
