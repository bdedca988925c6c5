"""The base model of rolling forecasts: the method `auto`, without the last hours' readings."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geo_pipeline.config.settings import Forecast
from geo_pipeline.core.arrays import FloatArray, IntArray
from geo_pipeline.forecast.as_of import AsOfData
from geo_pipeline.forecast.features.recent_errors import LAST_HOURS
from geo_pipeline.forecast.features.spaces import build_inputs
from geo_pipeline.forecast.folds import FoldedFits, training_shares
from geo_pipeline.forecast.forecast_inputs import ForecastInputs, feature_group
from geo_pipeline.forecast.methods.auto import AutoForecaster
from geo_pipeline.forecast.rolling.issues import IssueHours
from geo_pipeline.forecast.weather_gaps import WeatherGaps
from geo_pipeline.models.input_columns import InputColumns


@dataclass(frozen=True)
class BaseForecast:
    """The base model's forecast, with the fields of `ForecastInputs` that a correction needs.

    The arrays are `[hour, site]`, or `[issue, hour, site]`. `newest` is the share by the newest
    edition of the weather, and `averaged` by the mean of the editions. They are NaN where the model
    needs weather that is not there. `weight` is 0 in idle hours. `level` is the day's highest unit.
    """

    newest: FloatArray
    averaged: FloatArray
    centre: FloatArray
    unit: FloatArray
    weight: FloatArray
    level: FloatArray

    @classmethod
    def of(cls, fits: FoldedFits, as_of: AsOfData, weather: FloatArray | None) -> Self:
        """Return the forecast from both results of `KnownWeather.at`, or without weather."""
        if weather is None:
            inputs = base_inputs(as_of.without_weather())
            newest = averaged = fits.predict(inputs)
        else:
            inputs, newest = _from_weather(fits, as_of, weather[0])
            is_same = np.array_equal(weather[0], weather[1], equal_nan=True)
            averaged = newest if is_same else _from_weather(fits, as_of, weather[1])[1]
        weight, hours = inputs.weight * ~inputs.is_idle, inputs.hours
        level = np.fmax.reduceat(inputs.unit, hours.day_starts)[hours.day_index]
        return cls(newest, averaged, inputs.centre, inputs.unit, weight, level)

    @classmethod
    def by_issue(cls, hours: IssueHours, days_ahead: Callable[[int], Self]) -> Self:
        """Return each issue's hours, from a function that gives the forecast of some days ahead."""
        arrays = None
        for days in np.unique(hours.days_ahead[hours.is_inside]):
            cells = hours.is_inside & (hours.days_ahead == days)
            parts = np.stack(list(vars(days_ahead(int(days))).values()), dtype=np.float32)
            if arrays is None:
                arrays = np.full((len(parts), *cells.shape, parts.shape[-1]), np.nan, np.float32)
            arrays[:, cells] = parts[:, hours.positions[cells]]
        assert arrays is not None
        return cls(*arrays)


def fit_base(
    as_of: AsOfData, actual: FloatArray, days_ahead: int, settings: Forecast, threads: int
) -> FoldedFits | None:
    """Return a base model for up to `days_ahead` days after the day of issue.

    Each training day is forecast from a random number of days ahead, and small numbers are more
    likely.
    """
    odds = 1 / np.arange(1, days_ahead + 2)
    hidden: IntArray = np.random.default_rng(0).choice(
        len(odds), as_of.day_count, p=odds / odds.sum()
    )
    inputs = base_inputs(replace(as_of, hidden_days=hidden))
    shares = training_shares(inputs, actual)
    return FoldedFits.fit(AutoForecaster, inputs, shares, settings, threads)


def base_inputs(as_of: AsOfData) -> ForecastInputs:
    """Return the inputs as they are known at midnight, without those from the last hours."""

    def slow(columns: InputColumns) -> InputColumns:
        return {name: x for name, x in columns.items() if feature_group(name) != LAST_HOURS}

    inputs = build_inputs(replace(as_of, calendar=replace(as_of.calendar, gate=None)))
    return replace(inputs, columns=slow(inputs.columns), terms=slow(inputs.terms))


def weather_gaps(as_of: AsOfData, weather: FloatArray) -> WeatherGaps:
    """Return the gaps of a weather forecast that has the axes of `as_of.weather`."""
    return WeatherGaps(as_of.weather.with_values(weather), np.isnan(weather), as_of.kind)


def _from_weather(
    fits: FoldedFits, as_of: AsOfData, weather: FloatArray
) -> tuple[ForecastInputs, FloatArray]:
    gaps = weather_gaps(as_of, weather)
    inputs = base_inputs(replace(as_of, weather=gaps.usable))
    return inputs, np.where(gaps.is_unavailable[as_of.is_forecast], np.nan, fits.predict(inputs))
