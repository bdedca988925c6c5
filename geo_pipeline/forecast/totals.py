"""Add up the forecasts of several sites, with a band that allows for their correlated errors."""

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.forecast.as_of import AsOfData
from geo_pipeline.forecast.bands import LEVELS
from geo_pipeline.models import stats

# A site's own errors are used only if the site has at least this many.
MIN_SCENARIOS = 48


def total_forecast(values: FloatArray, errors: FloatArray, floor: FloatArray) -> FloatArray:
    """Return the total of `values[hour, site, forecast and quantiles]`, without the site axis.

    Each row of `errors[scenario, site]` is one past hour. Each row is scaled to the bands of the
    day, clipped at `floor[site]`, and added up over the sites. The quantiles of these sums are the
    band of the total (an empirical copula).
    """
    standard, totals = _standardized(errors), []
    for forecast, low, middle, high in values.transpose(0, 2, 1):
        simulated = middle + standard * np.where(standard < 0, middle - low, high - middle)
        p10, p50, p90 = np.quantile(simulated.clip(floor).sum(axis=1), LEVELS)
        totals.append([point := forecast.sum(), min(p10, point), p50, max(p90, point)])
    return np.array(totals)


def past_deviations(as_of: AsOfData) -> FloatArray:
    """Return the standardized deviations of the past hours from their medians: `[scenario, site]`.

    They replace the held-out errors in `total_forecast` when there is no fitted model.
    """
    past = as_of.measured[-1]
    deviations = past - stats.median(past, -1)[..., None]
    standard = stats.ratio(deviations, stats.rms(deviations, -1)[..., None])
    return standard.swapaxes(1, 2).reshape(-1, past.shape[1])


def _standardized(errors: FloatArray) -> FloatArray:
    """Return each site's errors, scaled so that their p10, p50 and p90 are -1, 0 and 1.

    A missing error is replaced by another site's error in the same hour. If no site has enough
    errors, all sites are assumed to have the same error, which gives the widest band.
    """
    errors = np.where(np.isfinite(errors).sum(axis=0) >= MIN_SCENARIOS, errors, np.nan)
    errors = errors[np.isfinite(errors).any(axis=1)].astype(float)
    if not len(errors):
        return np.broadcast_to(np.linspace(-1.25, 1.25, 11)[:, None], (11, errors.shape[1]))
    finite_first = np.argsort(np.isnan(errors), axis=1, kind="stable")
    draws = np.random.default_rng(0).random(errors.shape) * np.isfinite(errors).sum(1)[:, None]
    others = np.take_along_axis(errors, np.take_along_axis(finite_first, draws.astype(int), 1), 1)
    errors = np.where(np.isnan(errors), others, errors)
    low, middle, high = np.quantile(errors, LEVELS, axis=0)
    half_width = np.where(errors < middle, middle - low, high - middle)
    return np.nan_to_num(stats.ratio(errors - middle, half_width))
