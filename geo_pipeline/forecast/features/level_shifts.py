"""A site's history, brought to the level that it has had since its latest lasting change."""

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.forecast.as_of import PAST_DAYS
from geo_pipeline.models import stats

FEWEST_BEFORE, FEWEST_HOURS = 7, 18
# A step counts from this many standard errors and this logarithm of its factor.
SIGNIFICANT, SMALLEST = 6, 0.15
# At least this share of the days on each side must be nearer their own level than the other.
CLEAN = 0.9
LEAST_NOISE = 0.02
# A day with under this share of the usual wind or sun says little of a plant's level.
DULL = 0.5


def levelled(past: FloatArray, due: FloatArray, *, is_plant: bool) -> FloatArray:
    """`past[day, clock, site, lag]`, with the days before a step multiplied by its factor.

    A step is one in the daily ratio to what was `due`. For plants, that ratio also holds the error
    of the weather forecast. So they need a third day, and what the median plant did is left out.
    """
    is_known = np.isfinite(past + due)
    actual, expected = (np.where(is_known, each, 0).sum(axis=1) for each in (past, due))
    expected = np.where((actual > 0) & (is_known.sum(axis=1) >= FEWEST_HOURS), expected, np.nan)
    least = DULL * stats.mean(expected, -1)[..., None].clip(0) * is_plant
    logs = np.log(actual / np.where(expected > least, expected, np.nan))
    if is_plant:
        logs -= np.nan_to_num(stats.median_site(logs - stats.median(logs, -1)[..., None]))
    return past * np.exp(latest_step(logs, fewest_after=3 if is_plant else 2))[:, None]


def latest_step(series: FloatArray, fewest_after: int) -> FloatArray:
    """Along a last axis of days, latest first: the size of a clear step, on the days before it."""
    steps, least_misfit = np.zeros(series.shape), np.full(series.shape[:-1], np.inf)
    for days in range(fewest_after, PAST_DAYS - FEWEST_BEFORE + 1):
        sides = series[..., :days], series[..., days:]
        levels = [stats.median(side, -1) for side in sides]
        after, before = (np.isfinite(side).sum(axis=-1) for side in sides)
        apart = [np.abs(side - level[..., None]) for side, level in zip(sides, levels, strict=True)]
        step, misfit = levels[0] - levels[1], stats.mean(np.concatenate(apart, axis=-1), -1)
        # The mean absolute error of normal noise is 0.8 sigma.
        error = (misfit / 0.8).clip(LEAST_NOISE) * np.sqrt(
            stats.ratio(after + before, after * before)
        )
        is_step = (after >= fewest_after) & (before >= FEWEST_BEFORE) & (misfit < least_misfit)
        is_step &= np.abs(step) > np.maximum(SMALLEST, SIGNIFICANT * error)
        for errors, count in zip(apart, (after, before), strict=True):
            is_step &= (errors < np.abs(step)[..., None] / 2).sum(axis=-1) >= CLEAN * count
        steps[is_step] = np.outer(step[is_step], np.arange(PAST_DAYS) >= days)
        least_misfit[is_step] = misfit[is_step]
    return steps
