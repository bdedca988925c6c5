"""Scale a site's history to its current level, after a lasting change of that level."""

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.forecast.as_of import PAST_DAYS, AsOfData, lags, latest_first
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
# A step needs this many days after it. At a meter, most rises of fewer days pass again.
PLANT_DAYS_AFTER, METER_DAYS_AFTER = 3, 5
# A derating is followed at once if it has this share of the last day's output. It must have begun
# in the last `NEW_HOURS`, because the search for steps finds an older one.
MIN_DERATED_SHARE, NEW_HOURS = 0.8, 72


def after_new_derating(as_of: AsOfData) -> FloatArray:
    """Return `as_of.without_events`, scaled to the level of a derating that has just begun."""
    past = as_of.without_events
    if as_of.without_derating is None or np.isnan(as_of.without_derating).all():
        return past
    full = np.where(np.isnan(past), np.nan, lags(as_of.table(as_of.without_derating)))
    made, possible = (latest_first(each, PAST_DAYS) for each in (past, full))
    age, is_derated = np.isfinite(made).cumsum(axis=-1), np.isfinite(possible)

    def of_last_day(values: FloatArray) -> FloatArray:
        return np.nansum(values * (age <= 24), axis=-1)

    derated = of_last_day(made * is_derated)
    is_new = derated > MIN_DERATED_SHARE * of_last_day(made)
    is_new &= ~np.any(is_derated & (age > NEW_HOURS), axis=-1)
    factor = np.where(is_new, stats.ratio(derated, of_last_day(possible)), 1)
    return np.where(np.isfinite(full), past, past * np.fmin(factor, 1)[..., None])


def at_current_level(past: FloatArray, expected: FloatArray, *, is_plant: bool) -> FloatArray:
    """Return `past[day, clock, site, lag]`, with the days before a step scaled to the new level.

    A step is a lasting change in the daily ratio of `past` to `expected`. For a plant, this ratio
    also contains the error of the weather forecast, so the change of the median plant is subtracted
    first.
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
    days_after = PLANT_DAYS_AFTER if is_plant else METER_DAYS_AFTER
    return past * np.exp(latest_step(log_ratios, days_after))[:, None]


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
