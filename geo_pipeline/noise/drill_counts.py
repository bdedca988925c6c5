"""How much of known damage was caught and mended. The fault is the positive class."""

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.models import stats

NORMAL_95 = 1.96


def drill_counts(
    truth: Panel, damaged: FloatArray, flagged: BoolArray, mended: FloatArray, sigma: FloatArray
) -> dict[str, FloatArray]:
    """Sums over the day as `[site, variable]`, so that any part of them can be added up.

    Damage is squared error in units of `sigma`. A value that repair withheld counts as still
    damaged, and harm to untouched values counts against repair. A gap is neither.
    """
    is_there = np.isfinite(truth.values + damaged)
    is_injected = is_there & (damaged != truth.values)
    return {
        "injected": is_injected.sum(0),
        "caught": (is_injected & flagged).sum(0),
        "untouched": (is_there & ~is_injected).sum(0),
        "false_alarms": (is_there & ~is_injected & flagged).sum(0),
        "damage_before": _squares(truth, damaged, sigma, is_there),
        "damage_after": _squares(
            truth, np.where(np.isnan(mended), damaged, mended), sigma, is_there
        ),
    }


def repair_counts(
    truth: Panel,
    damaged: FloatArray,
    estimates: tuple[FloatArray, FloatArray],
    line: FloatArray,
    sigma: FloatArray,
) -> dict[str, FloatArray]:
    """As `drill_counts`, of the damage and the gaps that got an estimate and its standard error.

    The errors are of those that a straight `line` has an estimate for too.
    """
    value, error = estimates
    is_estimate = np.isfinite(truth.values + value + error) & (damaged != truth.values)
    is_compared = is_estimate & np.isfinite(line)
    apart = np.abs(stats.difference(value, truth.values, truth.is_circular))
    return {
        "estimated": is_estimate.sum(0),
        "covered": (is_estimate & (apart <= NORMAL_95 * error)).sum(0),
        "compared": is_compared.sum(0),
        "repair_error": _squares(truth, value, sigma, is_compared),
        "linear_error": _squares(truth, line, sigma, is_compared),
    }


def _squares(truth: Panel, values: FloatArray, sigma: FloatArray, cells: BoolArray) -> FloatArray:
    errors = stats.ratio(stats.difference(values, truth.values, truth.is_circular), sigma)
    return np.nansum(np.where(cells, errors, 0) ** 2, axis=0)
