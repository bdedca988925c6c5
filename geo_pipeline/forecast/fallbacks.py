"""Forecasts that need no fit, each as `[hour, site, forecast and quantiles]`."""

from dataclasses import replace

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.forecast.as_of import AsOfData, coalesce, newest
from geo_pipeline.forecast.bands import COVERAGE
from geo_pipeline.forecast.features.context import network_mean
from geo_pipeline.forecast.features.spaces import build_inputs
from geo_pipeline.models import stats

MIN_STEPS = 3
# How far physics alone is off, in shares of clear-sky output or of a wind farm's capacity.
REACH_WITH_WEATHER, REACH_WITHOUT = 0.3, 0.45


def persistence(known: AsOfData) -> FloatArray:
    """The last value at this hour of the clock, with bands from how it changed day by day.

    Until a few such changes are known, the band reaches as far as the value itself each way.
    """
    latest, steps = newest(known.measured), np.abs(np.diff(known.measured, axis=-1))
    is_told = np.isfinite(steps).sum(axis=-1) >= MIN_STEPS
    reach = np.where(is_told, stats.quantile(steps, COVERAGE, -1), np.abs(latest))
    # Errors add up over the days since that value.
    days = np.isfinite(known.measured).argmax(axis=-1) + 1
    return _around(known.hourly(latest), known.hourly(reach * days**0.25))


def physical(known: AsOfData) -> FloatArray:
    """A plant's output by its physical model; without weather, on an average day. Else NaN."""
    informed, blind = build_inputs(known), build_inputs(known.without_weather())
    # The two agree where the weather holds nothing that physics can use.
    has_weather = np.isfinite(informed.guess) & (informed.guess != blind.guess)
    given = informed.values(_around(informed.guess, REACH_WITH_WEATHER))
    return np.where(
        has_weather[:, :, None], given, blind.values(_around(blind.guess, REACH_WITHOUT))
    )


def typical(known: AsOfData) -> FloatArray:
    """What the other sites last did at this hour, for the site's size; or half of that size."""
    size = replace(known, history="new_site").size
    shares = newest(known.measured) / size
    middle = coalesce(network_mean(shares), 0.5 if known.variable.is_additive else np.nan)
    return _around(known.hourly(middle * size), known.hourly(size / 2))


def past_deviations(known: AsOfData) -> FloatArray:
    """`[scenario, site]`: how far the past weeks' hours were from their usual, as their errors."""
    past = known.measured[-1]
    apart = past - stats.median(past, -1)[..., None]
    return (
        stats.ratio(apart, stats.rms(apart, -1)[..., None])
        .swapaxes(1, 2)
        .reshape(-1, past.shape[1])
    )


def _around(middle: FloatArray, reach: FloatArray | float) -> FloatArray:
    return np.stack([middle, middle - reach, middle, middle + reach], axis=-1)
