"""Replaces faults and gaps by linear interpolation in time."""

import numpy as np

from geo_pipeline.core.panel import Panel
from geo_pipeline.models import stats
from geo_pipeline.repair.interface import Estimates, FlaggedReadings, RepairMethod


class LinearRepair(RepairMethod):
    """Draws a straight line between the valid values before and after a gap of any length."""

    name = "linear"

    def estimate(self, flagged: FlaggedReadings, model: None) -> Estimates:
        return interpolate(flagged.valid)


def interpolate(valid: Panel, max_gap_hours: float = np.inf) -> Estimates:
    """Return linear estimates. A gap that is too long, or that has not ended, gets no estimate.

    The standard error is that of a random walk with both ends fixed. A direction turns the short
    way round, and a category keeps its last value.
    """
    values, is_circular, is_category = valid.values, valid.is_circular, valid.is_category
    hour, last = np.arange(len(values))[:, None, None], len(values) - 1
    before = np.maximum.accumulate(np.where(np.isnan(values), 0, hour))
    after = np.minimum.accumulate(np.where(np.isnan(values), last, hour)[::-1])[::-1]
    start, end = (np.take_along_axis(values, side, axis=0) for side in (before, after))
    share = (hour - before) / np.maximum(after - before, 1)
    line = start + share * stats.difference(end, start, is_circular) * ~is_category
    line = np.where(is_circular, line % 360, line)
    step = stats.rms(stats.difference(values[1:], values[:-1], is_circular))
    sigma = np.where(is_category, np.nan, step * np.sqrt(share * (after - hour)))
    is_short = after - before - 1 <= max_gap_hours
    return Estimates.of(LinearRepair.name, np.where(is_short, line, np.nan), sigma)
