"""Forecast each site and hour of a day with the best model that the available data allows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import get_args

import numpy as np

from geo_pipeline.config.settings import NetworkKind
from geo_pipeline.core.arrays import BoolArray, FloatArray, TextArray
from geo_pipeline.forecast.as_of import PAST_DAYS, AsOfData, History, latest_first
from geo_pipeline.forecast.fallbacks import FALLBACKS
from geo_pipeline.forecast.variant import Variant

# Causes of a fallback, as written in the column `model`. The values of `History` are causes too.
FAILED_FIT, SHORT_HISTORY = "failed_fit", "short_history"
NO_WEATHER, NEIGHBOURS_WEATHER = "no_weather", "neighbours_weather"
MODEL_WAS_WORSE = "model_was_worse"
# A site's measurements are late if it has none in this many hours before the gate. The limit for
# solar plants is longer, because their loggers may be off all night.
LATE_HOURS, LATE_SOLAR_HOURS = 6, 20


@dataclass(frozen=True)
class Attempt:
    """The forecast of one variant as `[hour, site, forecast and quantiles]`, or None.

    If the fit `has_failed`, the `values` may still come from the previous fit.
    """

    values: FloatArray | None
    has_failed: bool = False


@dataclass(frozen=True)
class IssuedForecast:
    """`values[hour, site, forecast and quantiles]`, and the name of each `model[hour, site]`."""

    values: FloatArray
    model: TextArray


@dataclass(frozen=True)
class _Candidate:
    """One model's forecast, with the `causes` of falling back to this model."""

    name: str
    uses_weather: bool
    causes: list[str]
    values: FloatArray

    def label(self, *more_causes: str) -> str:
        """Return the text of the column `model`, such as "auto:new_site+no_weather"."""
        causes = dict.fromkeys([*self.causes, *more_causes])
        shown = [cause for cause in causes if cause != NO_WEATHER or self.uses_weather]
        return f"{self.name}:{'+'.join(shown)}" if shown else self.name


def issue_forecast(
    as_of: AsOfData,
    chosen: Variant,
    attempt: Callable[[Variant], Attempt],
    is_wanted: BoolArray,
    uncertainty: FloatArray,
    history_of_sites: TextArray,
) -> IssuedForecast:
    """Return the forecast of the sites or cells in `is_wanted`, by `chosen` or its fallbacks.

    `attempt` may have to fit a model, so it is called only for the variants that some site needs.
    `uncertainty[hour, site]` is the result of `WeatherGaps.uncertainty`.
    """
    values = np.full((*uncertainty.shape, 4), np.nan)
    model = np.full(uncertainty.shape, "none", object)
    attempt = cache(attempt)
    for has_weather, history in product((True, False), get_args(History)):
        is_pending = (history_of_sites == history) & (np.isinf(uncertainty) != has_weather)
        is_pending &= is_wanted
        candidates = _candidates(as_of, chosen, Variant(has_weather, history), attempt)
        while is_pending.any() and (candidate := next(candidates, None)):
            is_done = is_pending & np.isfinite(candidate.values).all(axis=-1)
            values[is_done], model[is_done] = candidate.values[is_done], candidate.label()
            is_pending &= ~is_done
            is_estimated = is_done & np.isfinite(uncertainty)
            if candidate.uses_weather and is_estimated.any():
                no_weather = attempt(Variant(False, history)) if chosen.is_fitted else Attempt(None)
                widened = _widened(candidate.values, no_weather.values, uncertainty)
                failure = [FAILED_FIT] if no_weather.has_failed else []
                values[is_estimated] = widened[is_estimated]
                model[is_estimated] = candidate.label(NEIGHBOURS_WEATHER, *failure)
    return IssuedForecast(within_limits(as_of, values), model)


def within_limits(as_of: AsOfData, values: FloatArray) -> FloatArray:
    """Return `values[hour, site, ...]` within the target's limits, and with 0 in idle hours."""
    values = np.where(as_of.is_idle[..., None] & np.isfinite(values), 0, values)
    return values.clip(as_of.floor[:, None], as_of.variable.natural[1])


def histories(has_value: BoolArray, kind: NetworkKind) -> TextArray:
    """Return each site's `History`, from `has_value[hour, site]` with the latest hour first."""
    is_recent = has_value[: LATE_SOLAR_HOURS if kind == "solar" else LATE_HOURS].any(axis=0)
    return np.select([is_recent, has_value.any(axis=0)], get_args(History)[:2], "new_site")


def histories_at_gate(as_of: AsOfData) -> TextArray:
    """Return each site's `History` at the gate of the first day to forecast."""
    has_value = np.isfinite(latest_first(as_of.measured, PAST_DAYS)[0, 0]).T
    return histories(has_value[24 - as_of.calendar.hours_by_gate :], as_of.kind)


def _candidates(
    as_of: AsOfData, chosen: Variant, available: Variant, attempt: Callable[[Variant], Attempt]
) -> Iterator[_Candidate]:
    """Yield the forecast of each model that needs only the `available` data, the best first."""
    causes: list[str] = [] if available.history == "whole" else [available.history]
    causes += [] if available.has_weather else [NO_WEATHER]
    if chosen.is_fitted:
        is_enough = available.history == "whole" and available.has_weather >= chosen.has_weather
        fallbacks = [available, replace(available, has_weather=False)]
        fit_causes: list[str] = []
        for variant in dict.fromkeys([chosen, *fallbacks] if is_enough else fallbacks):
            result = attempt(variant)
            fit_causes = [FAILED_FIT] if result.has_failed else fit_causes
            if result.values is not None:
                uses_weather = variant.method_class.uses_weather
                yield _Candidate(variant.method, uses_weather, causes + fit_causes, result.values)
            fit_causes = fit_causes or [SHORT_HISTORY]
        causes += fit_causes
    elif (values := attempt(chosen).values) is not None:
        yield _Candidate(chosen.method, chosen.method_class.uses_weather, causes, values)
    for name, fallback in FALLBACKS.items():
        yield _Candidate(name, fallback.uses_weather, causes, fallback.forecast(as_of))


def _widened(
    values: FloatArray, no_weather: FloatArray | None, uncertainty: FloatArray
) -> FloatArray:
    """Return the forecast with a wider band, for weather that was estimated from other sites.

    As `uncertainty` goes from 0 to 1, the band's variance grows to that of the `no_weather`
    forecast. It grows to at least twice its own value, because the error of the estimate adds to
    the error of the weather forecast.
    """
    width = values[..., 3] - values[..., 1]
    no_weather_width = np.nan if no_weather is None else no_weather[..., 3] - no_weather[..., 1]
    widest = np.fmax(np.sqrt(2) * width, no_weather_width)
    factor = np.sqrt(1 + uncertainty.clip(max=1) * ((widest / width.clip(1e-12)) ** 2 - 1).clip(0))
    wider = values[..., [2]] + (values - values[..., [2]]) * factor[..., None]
    return np.concatenate([values[..., :1], wider[..., 1:]], axis=-1)
