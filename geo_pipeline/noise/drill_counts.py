"""Counts how much of the injected damage was found and repaired, for the table `drill_scores`.

All results are sums over one day as `[site, variable]`, so that any selection can be added up.
"""

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.models import stats

# A value is extreme if it is in this share at the top or the bottom of its series.
EXTREME_SHARE = 0.02


def drill_counts(
    truth: Panel, damaged: FloatArray, flagged: BoolArray, repaired: FloatArray, sigma: FloatArray
) -> dict[str, FloatArray]:
    """Return the counts of detection, and the damage before and after repair.

    Damage is the squared error in units of `sigma`. A value without an estimate keeps its damage,
    and a change to an undamaged value adds damage. Gaps are not counted.
    """
    has_value = np.isfinite(truth.values + damaged)
    is_injected = has_value & (damaged != truth.values)
    after_repair = np.where(np.isnan(repaired), damaged, repaired)
    return {
        "injected": is_injected.sum(0),
        "caught": (is_injected & flagged).sum(0),
        "untouched": (has_value & ~is_injected).sum(0),
        "false_alarms": (has_value & ~is_injected & flagged).sum(0),
        "damage_before": _squared_error(truth, damaged, sigma, has_value),
        "damage_after": _squared_error(truth, after_repair, sigma, has_value),
    }


def repair_counts(
    truth: Panel,
    damaged: FloatArray,
    estimates: tuple[FloatArray, FloatArray],
    interpolated: FloatArray,
    sigma: FloatArray,
) -> dict[str, FloatArray]:
    """Return the counts and errors of the estimates for damaged values and injected gaps.

    `estimates` has the values and their standard errors. The squared errors are summed only where
    linear interpolation also has an estimate, so that the two can be compared.
    """
    value, standard_error = estimates
    is_estimate = np.isfinite(truth.values + value + standard_error) & (damaged != truth.values)
    is_compared = is_estimate & np.isfinite(interpolated)
    error = np.abs(stats.difference(value, truth.values, truth.is_circular))
    return {
        "estimated": is_estimate.sum(0),
        "covered": (is_estimate & (error <= stats.NORMAL_95 * standard_error)).sum(0),
        "compared": is_compared.sum(0),
        "repair_error": _squared_error(truth, value, sigma, is_compared),
        "linear_error": _squared_error(truth, interpolated, sigma, is_compared),
    }


def change_counts(history: Panel, is_flagged: BoolArray) -> dict[str, FloatArray]:
    """Return how many values of the real last day are flagged, and how many of its extremes.

    Extremes are counted apart, because they are few and they matter most: the downpour, the frost.
    """
    today = history.values[history.last_day]
    low, high = (
        stats.quantile(history.values, level) for level in (EXTREME_SHARE, 1 - EXTREME_SHARE)
    )
    is_extreme = ((today < low) | (today > high)) & ~history.is_circular
    return {
        "readings": np.isfinite(today).sum(0),
        "changed": (np.isfinite(today) & is_flagged).sum(0),
        "extremes": is_extreme.sum(0),
        "extremes_changed": (is_extreme & is_flagged).sum(0),
    }


def _squared_error(
    truth: Panel, values: FloatArray, sigma: FloatArray, cells: BoolArray
) -> FloatArray:
    errors = stats.ratio(stats.difference(values, truth.values, truth.is_circular), sigma)
    return np.nansum(np.where(cells, errors, 0) ** 2, axis=0)
