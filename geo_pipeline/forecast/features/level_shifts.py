"""Scale a site's history to its current level, after a lasting change of that level."""

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.forecast.as_of import PAST_DAYS
from geo_pipeline.models import stats

# A step needs this many days before it. A day counts if it has this many hours with a value.
MIN_DAYS_BEFORE, MIN_HOURS = 7, 18
# A step must exceed this many standard errors, and this logarithm of its factor.
MIN_STANDARD_ERRORS, MIN_LOG_STEP = 6, 0.15
# On each side of a step, this share of the days must be nearer to their own level than the other.
MIN_CONSISTENT_SHARE = 0.9
# The lowest assumed standard deviation of the daily log ratio.
MIN_NOISE = 0.02
# A plant's day is ignored if its expected output is below this share of the mean.
MIN_OUTPUT_SHARE = 0.5


def at_current_level(past: FloatArray, expected: FloatArray, *, is_plant: bool) -> FloatArray:
    """Return `past[day, clock, site, lag]`, with the days before a step scaled to the new level.

    A step is a lasting change in the daily ratio of `past` to `expected`. For a plant, this ratio
    also contains the error of the weather forecast. A plant therefore needs three days at the new
    level instead of two, and the change of the median plant is subtracted first.
    """
    is_known = np.isfinite(past + expected)
    actual_sum, expected_sum = (
        np.where(is_known, each, 0).sum(axis=1) for each in (past, expected)
    )
    is_usable = (actual_sum > 0) & (is_known.sum(axis=1) >= MIN_HOURS)
    expected_sum = np.where(is_usable, expected_sum, np.nan)
    min_expected = MIN_OUTPUT_SHARE * stats.mean(expected_sum, -1)[..., None].clip(0) * is_plant
    log_ratios = np.log(actual_sum / np.where(expected_sum > min_expected, expected_sum, np.nan))
    if is_plant:
        log_ratios -= np.nan_to_num(
            stats.median_site(log_ratios - stats.median(log_ratios, -1)[..., None])
        )
    return past * np.exp(latest_step(log_ratios, min_days_after=3 if is_plant else 2))[:, None]


def latest_step(series: FloatArray, min_days_after: int) -> FloatArray:
    """Return the size of the best-fitting clear step on the days before it, and 0 on other days.

    The last axis of `series` is days, the latest first. A step needs `min_days_after` days after
    it.
    """
    steps, best_misfit = np.zeros(series.shape), np.full(series.shape[:-1], np.inf)
    for days in range(min_days_after, PAST_DAYS - MIN_DAYS_BEFORE + 1):
        sides = series[..., :days], series[..., days:]
        levels = [stats.median(side, -1) for side in sides]
        after, before = (np.isfinite(side).sum(axis=-1) for side in sides)
        deviations = [
            np.abs(side - level[..., None]) for side, level in zip(sides, levels, strict=True)
        ]
        step, misfit = levels[0] - levels[1], stats.mean(np.concatenate(deviations, axis=-1), -1)
        # The mean absolute error of normal noise is 0.8 sigma.
        sigma = (misfit / 0.8).clip(MIN_NOISE)
        standard_error = sigma * np.sqrt(stats.ratio(after + before, after * before))
        is_step = (after >= min_days_after) & (before >= MIN_DAYS_BEFORE) & (misfit < best_misfit)
        is_step &= np.abs(step) > np.maximum(MIN_LOG_STEP, MIN_STANDARD_ERRORS * standard_error)
        for errors, count in zip(deviations, (after, before), strict=True):
            is_consistent = errors < np.abs(step)[..., None] / 2
            is_step &= is_consistent.sum(axis=-1) >= MIN_CONSISTENT_SHARE * count
        steps[is_step] = np.outer(step[is_step], np.arange(PAST_DAYS) >= days)
        best_misfit[is_step] = misfit[is_step]
    return steps
