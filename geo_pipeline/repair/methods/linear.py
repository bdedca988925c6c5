"""A straight line between the sound values on either side."""

import numpy as np

from geo_pipeline.core.panel import Panel
from geo_pipeline.models import stats
from geo_pipeline.repair.interface import Estimates


def interpolate(sound: Panel, longest: float = np.inf) -> Estimates:
    """Bridge gaps of up to `longest` hours. A gap that is still open has no estimate.

    The error is that of a random walk tied at both ends. A category holds its last value.
    """
    values = sound.values
    is_circular = sound.is_circular
    is_category = sound.is_category
    hour, last = np.arange(len(values))[:, None, None], len(values) - 1
    before = np.maximum.accumulate(np.where(np.isnan(values), 0, hour))
    after = np.minimum.accumulate(np.where(np.isnan(values), last, hour)[::-1])[::-1]
    start, end = (np.take_along_axis(values, side, axis=0) for side in (before, after))
    share = (hour - before) / np.maximum(after - before, 1)
    line = start + share * stats.difference(end, start, is_circular) * ~is_category
    line = np.where(is_circular, line % 360, line)
    step = stats.rms(stats.difference(values[1:], values[:-1], is_circular))
    sigma = np.where(is_category, np.nan, step * np.sqrt(share * (after - hour)))
    return Estimates.named("linear", np.where(after - before - 1 <= longest, line, np.nan), sigma)
