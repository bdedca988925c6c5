"""How much of known damage was caught and mended. The fault is the positive class."""

import numpy as np

from geo_pipeline.models import stats
from geo_pipeline.network.arrays import BoolArray, FloatArray
from geo_pipeline.network.panel import Panel


def drill_counts(
    truth: Panel, damaged: FloatArray, flagged: BoolArray, mended: FloatArray, sigma: FloatArray
) -> dict[str, FloatArray]:
    """Sums over the day as `[site, variable]`, so that any part of them can be added up.

    Damage is squared error in units of `sigma`. A value that repair withheld counts as still
    damaged, and harm to untouched values counts against repair.
    """
    is_circular = truth.is_circular
    is_there = np.isfinite(truth.values)
    is_injected = is_there & (damaged != truth.values)

    def damage(values: FloatArray) -> FloatArray:
        errors = stats.ratio(stats.difference(values, truth.values, is_circular), sigma)
        return np.nansum(errors**2, axis=0)

    return {
        "injected": is_injected.sum(0),
        "caught": (is_injected & flagged).sum(0),
        "untouched": (is_there & ~is_injected).sum(0),
        "false_alarms": (is_there & ~is_injected & flagged).sum(0),
        "damage_before": damage(damaged),
        "damage_after": damage(np.where(np.isnan(mended), damaged, mended)),
    }
