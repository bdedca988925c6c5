"""Tomorrow will be like today."""

import numpy as np

from geo_pipeline.forecast.bands import LEVELS
from geo_pipeline.forecast.past import Past
from geo_pipeline.models import stats
from geo_pipeline.network.arrays import FloatArray

FEWEST_STEPS = 3


def persistence(past: Past) -> FloatArray:
    """`[hour, site, forecast and quantiles]`, with bands from how this hour changed day by day.

    Until a few such changes are known, the band reaches as far as the value itself each way.
    """
    latest = past.latest()
    sizes = np.abs(np.diff(past.days, axis=-1))
    reach = past.hourly(stats.quantile(sizes, LEVELS[-1] - LEVELS[0], axis=-1))
    is_known = past.hourly(np.isfinite(sizes).sum(axis=-1)) >= FEWEST_STEPS
    reach = np.where(is_known, reach, np.abs(latest))
    return np.stack([latest, latest - reach, latest, latest + reach], axis=-1)
