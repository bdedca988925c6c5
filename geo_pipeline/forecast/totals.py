"""The total of several sites, with a band that respects the errors that they share."""

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.forecast.bands import LEVELS
from geo_pipeline.models import stats

FEWEST_SCENARIOS = 48


def total_forecast(values: FloatArray, errors: FloatArray, floor: FloatArray) -> FloatArray:
    """From `values[hour, site, forecast and quantiles]` to the same without sites.

    Each row of `errors[scenario, site]` is an hour of the past. It is replayed on today's bands,
    the sites are added up, and the quantiles are those of the sums (an empirical copula).
    """
    steps, totals = _in_reaches(errors), []
    for forecast, low, middle, high in values.transpose(0, 2, 1):
        replayed = middle + steps * np.where(steps < 0, middle - low, high - middle)
        p10, p50, p90 = np.quantile(replayed.clip(floor).sum(axis=1), LEVELS)
        totals.append([point := forecast.sum(), min(p10, point), p50, max(p90, point)])
    return np.array(totals)


def _in_reaches(errors: FloatArray) -> FloatArray:
    """Each site's errors, stretched so that its own p10, p50 and p90 are -1, 0 and 1.

    A gap takes the error of another site in that hour. With too few hours, the sites are taken to
    err all together, which gives the widest band.
    """
    errors = np.where(np.isfinite(errors).sum(axis=0) >= FEWEST_SCENARIOS, errors, np.nan)
    errors = errors[np.isfinite(errors).any(axis=1)].astype(float)
    if not len(errors):
        return np.broadcast_to(np.linspace(-1.25, 1.25, 11)[:, None], (11, errors.shape[1]))
    known = np.argsort(np.isnan(errors), axis=1, kind="stable")
    draws = np.random.default_rng(0).random(errors.shape) * np.isfinite(errors).sum(1)[:, None]
    others = np.take_along_axis(errors, np.take_along_axis(known, draws.astype(int), 1), 1)
    errors = np.where(np.isnan(errors), others, errors)
    low, middle, high = np.quantile(errors, LEVELS, axis=0)
    reach = np.where(errors < middle, middle - low, high - middle)
    return np.nan_to_num(stats.ratio(errors - middle, reach))
