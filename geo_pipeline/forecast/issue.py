"""A day's forecast for every site, from the best model that can give one."""

from dataclasses import dataclass

import numpy as np

from geo_pipeline.forecast.boosted import Boosted
from geo_pipeline.forecast.past import Past
from geo_pipeline.forecast.persistence import persistence
from geo_pipeline.models.inputs import Columns
from geo_pipeline.network.arrays import BoolArray, FloatArray, TextArray
from geo_pipeline.network.calendar import Hours
from geo_pipeline.network.panel import Panel
from geo_pipeline.network.sun import is_dark


@dataclass(frozen=True)
class Issue:
    """`values[hour, site, forecast and quantiles]`, and the `model[hour, site]` behind them."""

    values: FloatArray
    model: TextArray


def is_idle(hours: Hours, target: Panel, kind: str) -> BoolArray:
    """`[hour, site]`: a solar plant's nights, which need no model."""
    is_output = kind == "solar" and target.variables[0].quantity in ("power", "energy")
    return is_dark(hours, target.sites) & is_output


def lacks_weather(weather: Panel) -> BoolArray:
    """`[hour, site]`: the network has weather forecasts, but none here."""
    return np.all(np.isnan(weather.values), axis=-1) & bool(weather.variables)


def issue(
    trees: Boosted | None, features: Columns, weather: Panel, target: Panel, kind: str
) -> Issue:
    """Forecast the hours of `weather`; `target` holds one variable on the days before them.

    Persistence stands in where there are no trees, or no weather forecast to feed them.
    """
    values = persistence(Past.of(target, weather.hours))
    model = np.full(values.shape[:2], "persistence", dtype=object)
    if trees:
        boosted = trees.predict(features)
        is_better = ~lacks_weather(weather) | np.isnan(values[:, :, 0])
        is_used = is_better & np.isfinite(boosted[:, :, 0])
        values[is_used], model[is_used] = boosted[is_used], "catboost"
    model[np.isnan(values[:, :, 0])] = "none"
    # Net load may be negative where it has been so; generation is not.
    may_be_negative = (target.values < 0).any(axis=(0, 2)) & (kind not in ("solar", "wind"))
    is_signed = target.variables[0].quantity not in ("power", "energy")
    values = np.maximum(values, np.where(may_be_negative | is_signed, -np.inf, 0)[:, None])
    values[is_idle(weather.hours, target, kind) & (model != "none")] = 0
    return Issue(target.clip(values), model)
