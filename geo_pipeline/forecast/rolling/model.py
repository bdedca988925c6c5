"""Fit the two models of a rolling forecast on past issues, and make a new issue with them."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from typing import Self

import numpy as np

from geo_pipeline.config.settings import Forecast
from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.calendar import DAY, HOUR
from geo_pipeline.forecast.as_of import AsOfData
from geo_pipeline.forecast.ensemble import ForecastEnsemble
from geo_pipeline.forecast.folds import FoldedFits
from geo_pipeline.forecast.forecast_inputs import ForecastInputs
from geo_pipeline.forecast.rolling.base import BaseForecast, fit_base
from geo_pipeline.forecast.rolling.correction import BASE, Correction, correction_inputs
from geo_pipeline.forecast.rolling.issues import IssueHours, issue_times
from geo_pipeline.forecast.rolling.known_weather import KnownWeather

# The correction learns from up to this many issues of a day, and from two if it has many days.
MAX_ISSUES_A_DAY, MANY_SITE_DAYS = 4, 700
# Each issue also stands for issues this many hours later on its day, with the same weather.
LATER_HOURS = (0, 3, 6, 9)
# It learns from every hour up to this horizon, and from fewer and fewer hours after it.
DENSE_HOURS = 4


@dataclass(frozen=True)
class RollingModel:
    """The base model, and the correction with its bands. This is the model that the store keeps.

    `horizons` has the horizon of each of the correction's scenarios, in hours.
    """

    base: FoldedFits
    correction: ForecastEnsemble
    horizons: IntArray

    @classmethod
    def fit(
        cls,
        as_of: AsOfData,
        has_weather: BoolArray,
        known_weather: Callable[[], KnownWeather] | None,
        settings: Forecast,
        threads: int,
    ) -> Self | None:
        """Return the models trained on the days of `as_of`, or None if there are too few days.

        `has_weather[hour, site]` marks the day-ahead weather that can be used. Without
        `known_weather`, the models use no weather.
        """
        actual = as_of.training_target
        rounds = _training_issues(as_of, settings)
        horizon = settings.horizon_hours or 0
        hours = IssueHours.of(as_of.hours, as_of.calendar, rounds[-1], horizon)
        base = fit_base(
            as_of if known_weather else as_of.without_weather(),
            np.where(has_weather | (not known_weather), actual, np.nan)[as_of.is_forecast],
            int(hours.days_ahead.max()),
            settings,
            threads,
        )
        if base is None:
            return None
        computed: dict[tuple[int, bytes], BaseForecast] = {}
        random, parts, horizons = np.random.default_rng(0), [], []
        for issues in rounds:
            known = known_weather() if known_weather else None
            for inputs in _past_inputs(base, as_of, issues, horizon, known, computed):
                ahead = np.tile(1 + np.arange(horizon), len(issues))
                is_drawn = random.random(len(ahead)) < DENSE_HOURS / ahead
                parts.append(inputs.during(is_drawn))
                horizons.append(ahead[is_drawn])
        inputs = ForecastInputs.join(parts)
        targets = actual[np.searchsorted(as_of.target.hours.time, inputs.hours.time)]
        targets[np.isnan(inputs.columns[BASE])] = np.nan
        correction = ForecastEnsemble.fit(inputs, targets, Correction, settings, threads)
        if correction is None:
            return None
        return cls(base, correction, np.concatenate(horizons)[correction.scenarios])

    def predict(self, as_of: AsOfData, hours: IssueHours, weather: FloatArray | None) -> FloatArray:
        """Return one issue as `[hour, site, forecast and quantiles]`, in the target's unit.

        The days of `as_of` begin with the day before the issue. `weather` is the result of
        `KnownWeather.at` for all hours of its panels.
        """
        is_later = as_of.target.hours.day >= hours.days[0]
        at_midnight = replace(as_of, target=as_of.target.without(is_later[:, None, None]))
        base = BaseForecast.of(self.base, at_midnight, weather)
        inputs = correction_inputs(as_of, hours, BaseForecast.by_issue(hours, lambda _: base))
        return self.correction.predict(inputs)


def _training_issues(as_of: AsOfData, settings: Forecast) -> list[list[datetime]]:
    """Return lists that each have one issue of each training day, at a random time of issue."""
    days = [day.item() for day in np.unique(as_of.hours.day)]
    is_large = len(days) * len(as_of.sites) > MANY_SITE_DAYS
    count = min(24 // settings.every_hours, 2 if is_large else MAX_ISSUES_A_DAY)
    random, rounds = np.random.default_rng(0), []
    for day in days:
        times = issue_times(as_of.calendar, day, settings.every_hours)
        places = (random.random() + np.arange(count)) * len(times) / count
        rounds.append([times[int(place)] for place in places])
    return [list(each) for each in zip(*rounds, strict=True)]


def _past_inputs(
    base: FoldedFits,
    as_of: AsOfData,
    issues: Sequence[datetime],
    horizon: int,
    known: KnownWeather | None,
    computed: dict[tuple[int, bytes], BaseForecast],
) -> Iterator[ForecastInputs]:
    """Yield the correction's inputs for one issue of each day, and for the `LATER_HOURS`.

    All days that lie the same number of days after their issue are forecast together. `computed`
    keeps these base forecasts, because other issues often have the same weather.
    """
    calendar = as_of.calendar
    hours = IssueHours.of(as_of.hours, calendar, issues, horizon)
    weather = _by_days_ahead(as_of, issues, hours, known) if known else None

    @cache
    def forecast(days_ahead: int) -> BaseForecast:
        own = None if weather is None else weather[days_ahead + 1].astype(float)
        hidden = max(days_ahead, 0)
        key = hidden, b"" if own is None else hashlib.sha256(own.tobytes()).digest()
        if key not in computed:
            computed[key] = BaseForecast.of(base, replace(as_of, hidden_days=hidden), own)
        return computed[key]

    last_hours = [calendar.midnight(calendar.day_of(at) + DAY) - HOUR for at in issues]
    for delay in LATER_HOURS:
        pairs = zip(issues, last_hours, strict=True)
        moments = [max(at, min(at + delay * HOUR, last)) for at, last in pairs]
        later = IssueHours.of(as_of.hours, calendar, moments, horizon)
        is_inside = later.is_inside & (later.days_ahead <= hours.days_ahead.max())
        later = replace(later, is_inside=is_inside)
        yield correction_inputs(as_of, later, BaseForecast.by_issue(later, forecast))


def _by_days_ahead(
    as_of: AsOfData, issues: Sequence[datetime], hours: IssueHours, known: KnownWeather
) -> np.ndarray:
    """Return the results of `KnownWeather.at`, with a first axis for the days ahead plus 1."""
    days, count = as_of.weather.hours.day, int(hours.days_ahead.max()) + 2
    shape = count, 2, *as_of.weather.values.shape
    weather = np.broadcast_to(as_of.weather.values, shape).astype(np.float32)
    for issue, day in zip(issues, hours.days, strict=True):
        first, end = np.searchsorted(days, [day - 1, day + count - 1])
        layers = (days[first:end] - day).astype(np.int64) + 1
        weather[layers, :, np.arange(first, end)] = known.at(issue, slice(first, end)).swapaxes(
            0, 1
        )
    return weather
