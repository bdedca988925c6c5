"""Use the errors of the last days' forecasts: to replace a model that loses, and to blend."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.panel import by_day_and_hour
from geo_pipeline.forecast.as_of import AsOfData, newest
from geo_pipeline.forecast.fallbacks import FALLBACKS, PhysicalForecaster
from geo_pipeline.forecast.methods.blend import Blend
from geo_pipeline.forecast.model_choice import MODEL_WAS_WORSE, IssuedForecast, within_limits

# The fallbacks that a fitted model is compared with.
RIVALS = ("physical", "persistence")
# A model gives way at a site if it had the larger error on each of the last `MIN_LOST_DAYS`, and if
# its RMSE over the `COMPARED_DAYS` was this many times that of the fallback.
COMPARED_DAYS, MIN_LOST_DAYS, MAX_RMSE_RATIO = 7, 3, 1.5


@dataclass(frozen=True)
class Candidates:
    """The forecasts of some days, as they were possible at each gate.

    `fitted` is `[hour, site, forecast and quantiles]`, and NaN if there is no model. `rivals` is
    `[hour, site, rival]`. `is_usual[hour, site]` is true where the fitted model had all its inputs.
    `floor[day, site]` is the lowest allowed forecast.
    """

    fitted: FloatArray
    rivals: FloatArray
    is_usual: np.ndarray
    floor: FloatArray

    @classmethod
    def of(cls, as_of: AsOfData, fitted: FloatArray | None, is_usual: np.ndarray) -> Self:
        """Return the candidates of one day."""
        physical, latest = PhysicalForecaster.forecast(as_of), newest(as_of.measured)
        rivals = np.stack([physical[..., 0], as_of.hourly(latest)], axis=-1)
        fitted = np.full(physical.shape, np.nan) if fitted is None else fitted
        rivals = within_limits(as_of, rivals).astype(np.float32)
        return cls(fitted.astype(np.float32), rivals, is_usual, as_of.floor[None])

    @classmethod
    def join(cls, days: Sequence[Self]) -> Self:
        """Return the candidates of consecutive days."""
        return cls(*map(np.concatenate, zip(*(vars(day).values() for day in days), strict=True)))


def without_losing_model(
    as_of: AsOfData, issued: IssuedForecast, past: Candidates, is_usual: np.ndarray
) -> IssuedForecast:
    """Return the forecast with a fallback at the sites where that was much better lately.

    `past` ends with the day before the forecast. Only the cells in `is_usual` are replaced.
    """
    hours, actual, fitted = _past_hours(as_of, past)
    forecasts = np.dstack([fitted[..., :1], past.rivals])
    squares = (forecasts - actual[..., None]) ** 2
    values, model = issued.values.copy(), issued.model.copy()
    best = np.full(len(as_of.sites), np.inf)
    for number, name in enumerate(RIVALS, 1):
        pair = squares[..., [0, number]]
        pair = np.where(np.isfinite(pair).all(axis=-1, keepdims=True), pair, 0)
        by_day = np.nansum(by_day_and_hour(as_of.target.hours[hours], pair), axis=1)
        own, rival = np.moveaxis(by_day[-COMPARED_DAYS:], -1, 0)
        has_lost = np.sum((own > rival)[-MIN_LOST_DAYS:], axis=0) == MIN_LOST_DAYS
        has_lost &= own.sum(axis=0) > MAX_RMSE_RATIO**2 * rival.sum(axis=0)
        if (has_lost := has_lost & (rival.sum(axis=0) < best)).any():
            best[has_lost] = rival.sum(axis=0)[has_lost]
            fallback = within_limits(as_of, FALLBACKS[name].forecast(as_of))
            cells = has_lost & is_usual & np.isfinite(fallback).all(axis=-1)
            values[cells], model[cells] = fallback[cells], f"{name}:{MODEL_WAS_WORSE}"
    return IssuedForecast(values, model)


def blended(
    as_of: AsOfData,
    issued: IssuedForecast,
    pretrained: FloatArray,
    past: tuple[Candidates, FloatArray] | None,
) -> IssuedForecast:
    """Return the blend of a day's forecast with the pretrained model's, where that has one.

    The fitted model and each fallback get their own weight, from their own past forecasts. `past`
    has these, and the pretrained model's forecasts for the same hours.
    """
    values, model = issued.values.copy(), issued.model.copy()
    for label in set(map(str, issued.model.flat)) - {"none"}:
        name, colon, causes = label.partition(":")
        blend, own = Blend(), issued.values
        if past and name != "typical":
            _, actual, forecasts = _past_hours(as_of, past[0])
            if name in RIVALS:
                forecasts = _without_band(past[0].rivals[..., [RIVALS.index(name)]])
                own = _without_band(own[..., :1])
            blend = Blend.learn(forecasts, past[1], actual, as_of.site_size[0, 0])
        cells = (issued.model == label) & np.isfinite(pretrained).all(axis=-1)
        values[cells] = within_limits(as_of, blend.apply(own, pretrained))[cells]
        model[cells] = f"blend{colon}{causes}"
    return IssuedForecast(values, model)


def _past_hours(as_of: AsOfData, past: Candidates) -> tuple[np.ndarray, FloatArray, FloatArray]:
    """Return the positions of the past hours, their readings, and the fitted model's forecasts."""
    hours = np.flatnonzero(~as_of.is_forecast)[-len(past.fitted) :]
    actual = np.where(as_of.is_event, np.nan, as_of.target.values[:, :, 0])[hours]
    return hours, actual, np.where(past.is_usual[..., None], past.fitted, np.nan)


def _without_band(forecast: FloatArray) -> FloatArray:
    return np.pad(forecast, [(0, 0), (0, 0), (0, 3)], constant_values=np.nan)
