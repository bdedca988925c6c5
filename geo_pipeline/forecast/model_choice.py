"""A day's forecast for every site and hour, from the best model that what is known allows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import get_args

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, TextArray
from geo_pipeline.forecast import fallbacks
from geo_pipeline.forecast.as_of import AsOfData, History
from geo_pipeline.forecast.variant import WEATHERLESS, Variant

FAILED_FIT, NO_WEATHER = "failed_fit", "no_weather"
# Measurements are late when these last hours have none. A solar logger may sleep through a night.
LATE_HOURS, LATE_SOLAR_HOURS = 6, 20


@dataclass(frozen=True)
class Attempt:
    """`values[hour, site, forecast and quantiles]`, if a model gave any.

    After a fit has failed, they may still come from the fit before it.
    """

    values: FloatArray | None
    has_failed: bool = False


@dataclass(frozen=True)
class IssuedForecast:
    """`values[hour, site, forecast and quantiles]`, and the `model[hour, site]` behind them."""

    values: FloatArray
    model: TextArray


Attempts = Callable[[Variant], Attempt]


def issue_forecast(
    known: AsOfData, chosen: Variant, attempt: Attempts, is_wanted: BoolArray, doubt: FloatArray
) -> IssuedForecast:
    """Forecast one day for the wanted sites. Only the variants that they need are attempted.

    `doubt` is that of `WeatherGaps`.
    """
    given, model = np.full((*doubt.shape, 4), np.nan), np.full(doubt.shape, "none", object)
    attempt, histories = cache(attempt), _histories(known)
    for has_weather, history in product((True, False), get_args(History)):
        is_open = is_wanted & (histories == history) & (np.isinf(doubt) != has_weather)
        choices = _choices(known, chosen, Variant(has_weather, history), attempt)
        while is_open.any() and (choice := next(choices, None)):
            name, causes, values = choice
            is_done = is_open & np.isfinite(values).all(axis=-1)
            given[is_done], model[is_done] = values[is_done], _named(name, causes)
            is_open &= ~is_done
            if name not in WEATHERLESS and (is_borrowed := is_done & np.isfinite(doubt)).any():
                blind = attempt(Variant(False, history)) if chosen.is_fitted else Attempt(None)
                given[is_borrowed] = _widened(values, blind.values, doubt)[is_borrowed]
                causes = [*causes, "neighbours_weather", *[FAILED_FIT] * blind.has_failed]
                model[is_borrowed] = _named(name, causes)
    given[known.is_idle & (model != "none")] = 0
    return IssuedForecast(given.clip(known.floor[:, None], known.variable.natural[1]), model)


def _histories(known: AsOfData) -> TextArray:
    """For each site, how much of its measurements there is."""
    gate, is_there = known.calendar.hours_by_gate, np.isfinite(known.measured[0])
    latest_first = np.concatenate([is_there[:gate, :, 0][::-1], is_there[::-1, :, 1]])
    is_recent = latest_first[: LATE_SOLAR_HOURS if known.kind == "solar" else LATE_HOURS].any(0)
    late = np.where(is_there.any(axis=(0, 2)), "late_measurements", "new_site")
    return np.where(is_recent, "whole", late)


def _choices(
    known: AsOfData, chosen: Variant, case: Variant, attempt: Attempts
) -> Iterator[tuple[str, list[str], FloatArray]]:
    """Each model that could serve a case, best first, with the causes that it came to that."""
    lacks: list[str] = [] if case.history == "whole" else [case.history]
    lacks += [] if case.has_weather else [NO_WEATHER]
    if chosen.is_fitted:
        is_served = case.history == "whole" and case.has_weather >= chosen.has_weather
        variants = [*([chosen] if is_served else []), case, replace(case, has_weather=False)]
        trouble: list[str] = []
        for variant in dict.fromkeys(variants):
            tried = attempt(variant)
            trouble = [FAILED_FIT] if tried.has_failed else trouble
            if tried.values is not None:
                yield variant.method, [*lacks, *trouble], tried.values
            trouble = trouble or ["short_history"]
        lacks += trouble
    else:
        yield "persistence", lacks, fallbacks.persistence(known)
    yield "physical", lacks, fallbacks.physical(known)
    yield "persistence", lacks, fallbacks.persistence(known)
    yield "typical", lacks, fallbacks.typical(known)


def _named(name: str, causes: list[str]) -> str:
    causes = [
        each for each in dict.fromkeys(causes) if each != NO_WEATHER or name not in WEATHERLESS
    ]
    return f"{name}:{'+'.join(causes)}" if causes else name


def _widened(values: FloatArray, blind: FloatArray | None, doubt: FloatArray) -> FloatArray:
    """The band's variance goes that share of the way to the one without any weather forecast.

    It gains at least that share of itself: an estimate's errors come on top of the forecast's.
    """
    width = values[..., 3] - values[..., 1]
    widest = np.fmax(np.sqrt(2) * width, np.nan if blind is None else blind[..., 3] - blind[..., 1])
    factor = np.sqrt(1 + doubt.clip(max=1) * ((widest / width.clip(1e-12)) ** 2 - 1).clip(0))
    wider = values[..., [2]] + (values - values[..., [2]]) * factor[..., None]
    return np.concatenate([values[..., :1], wider[..., 1:]], axis=-1)
