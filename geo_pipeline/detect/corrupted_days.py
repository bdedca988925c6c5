"""Days on which values jump about all over the network, as in a corrupted delivery.

No weather does that. A model that learned from such days would take the next one for weather.
"""

import numpy as np

from geo_pipeline.core.panel import Panel, by_day_and_hour
from geo_pipeline.models import stats
from geo_pipeline.models.rolling import shift_hours

# A spike stands out from both of its neighbours in time by this share of its series' spread.
SPIKE = 0.5
# A day may have this share of spikes, and this many times that of the median day on top.
ALLOWED, TIMES = 0.03, 2


def without_corrupted_days(history: Panel) -> Panel:
    values, hours = history.values, history.hours
    rise, fall = (
        stats.difference(values, shift_hours(values[::way])[::way], history.is_circular)
        for way in (1, -1)
    )
    height = np.minimum(np.abs(rise), np.abs(fall)) * (rise * fall > 0)
    is_spike = height > SPIKE * stats.rms(values - stats.mean(values))
    is_told = np.isfinite(height) & ~history.is_category
    spikes, told = (
        np.nansum(by_day_and_hour(hours, cells.sum(axis=(1, 2)).astype(float)), axis=1)
        for cells in (is_spike & is_told, is_told)
    )
    most = told * (ALLOWED + TIMES * stats.median(stats.ratio(spikes, told)))
    is_garbled = spikes > most + 3 * np.sqrt(most)  # a small network's count varies by chance
    return history.without(is_garbled[hours.day_index, None, None])
