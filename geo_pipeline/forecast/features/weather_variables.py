"""Build the general features that any weather forecast variable gives."""

from collections.abc import Collection

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.calendar import WEEK_DAYS
from geo_pipeline.forecast.as_of import AsOfData, ahead, daily, lags
from geo_pipeline.forecast.features.context import network_mean, shifted, smoothed
from geo_pipeline.models import stats
from geo_pipeline.models.input_columns import InputColumns


def weather_features(as_of: AsOfData, exclude: Collection[str] = ()) -> InputColumns:
    """Return the features of each forecast variable whose quantity is not in `exclude`."""
    columns: InputColumns = {}
    for index, variable in enumerate(as_of.weather.variables):
        if variable.quantity in exclude:
            continue
        table = as_of.table(as_of.weather.values[:, :, index])
        if variable.is_category:
            features = {"value": ahead(table)}
        elif variable.is_circular:
            features = _direction_features(np.radians(ahead(table)))
        else:
            features = _numeric_features(table)
        columns |= {f"{variable.name}:{detail}": values for detail, values in features.items()}
    return columns


def _direction_features(angle: FloatArray) -> InputColumns:
    parts = {"east": np.sin(angle), "north": np.cos(angle)}
    return parts | {f"network {side}": network_mean(smoothed(x, 2)) for side, x in parts.items()}


def _numeric_features(table: FloatArray) -> InputColumns:
    values, before = ahead(table), lags(table)
    return {
        "value": values,
        "day": daily(stats.mean, values),
        "range": daily(stats.highest, values) - daily(stats.lowest, values),
        "network": network_mean(smoothed(values, 2)),
        "trend": ahead(shifted(table, 1) - shifted(table, -1)),
        "over yesterday": values - before[..., 0],
        "over last week": values - stats.mean(before[..., :WEEK_DAYS], -1),
    }
