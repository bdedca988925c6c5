"""Features that any forecast variable can give."""

from collections.abc import Collection

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.calendar import WEEK_DAYS
from geo_pipeline.forecast.as_of import AsOfData, ahead, daily, lags
from geo_pipeline.forecast.features.context import network_mean, shifted, smoothed
from geo_pipeline.models import stats
from geo_pipeline.models.input_columns import InputColumns


def weather_features(known: AsOfData, but: Collection[str] = ()) -> InputColumns:
    """Of each variable whose quantity is not among `but`."""
    columns: InputColumns = {}
    for index, variable in enumerate(known.weather.variables):
        if variable.quantity in but:
            continue
        table = known.table(known.weather.values[:, :, index])
        if variable.is_category:
            found = {"value": ahead(table)}
        elif variable.is_circular:
            found = _direction(np.radians(ahead(table)))
        else:
            found = _number(table)
        columns |= {f"{variable.name}:{detail}": values for detail, values in found.items()}
    return columns


def _direction(angle: FloatArray) -> InputColumns:
    parts = {"east": np.sin(angle), "north": np.cos(angle)}
    return parts | {f"network {side}": network_mean(smoothed(x, 2)) for side, x in parts.items()}


def _number(table: FloatArray) -> InputColumns:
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
