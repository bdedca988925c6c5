"""A site's hour as a row of numbers: its weather, and where and when it is."""

from collections.abc import Sequence

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.calendar import Hours
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.sites import Sites
from geo_pipeline.core.sun import sun_position

InputColumns = dict[str, FloatArray]


def context_columns(hours: Hours, sites: Sites) -> InputColumns:
    """Site, position, day, hour and sun, each as `[hour, site]`."""
    columns = {
        "site": np.arange(len(sites), dtype=float),
        "hour": hours.clock[:, None].astype(float),
        # From 0 at New Year to 1 in July and back: the day's number would jump on 1 January.
        "season": (1 - np.cos(2 * np.pi * hours.day_of_year[:, None] / 365.25)) / 2,
    }
    if sites.located.any():
        sun = sun_position(hours, sites)
        columns |= {name: sites.numbers(name) for name in ("latitude", "longitude")}
        columns |= {"sun_altitude": sun.altitude, "sun_azimuth": sun.azimuth}
    return {name: np.broadcast_to(x, (len(hours), len(sites))) for name, x in columns.items()}


def weather_columns(
    panel: Panel, categories: Sequence[Sequence[float]] | None = None
) -> InputColumns:
    """Each variable as `[hour, site]`; a direction as two components.

    With each variable's `categories`, a category becomes a column of 0 and 1 for each choice.
    """
    columns = {}
    for index, variable in enumerate(panel.variables):
        values = panel.values[:, :, index]
        if variable.is_circular:
            columns[f"{variable.name}:east"] = np.sin(np.radians(values))
            columns[f"{variable.name}:north"] = np.cos(np.radians(values))
        elif variable.is_category and categories is not None:
            for choice in categories[index]:
                is_chosen = np.where(np.isnan(values), np.nan, values == choice)
                columns[f"{variable.name}:{choice}"] = is_chosen
        else:
            columns[f"{variable.name}:value"] = values
    return columns


def stack(columns: InputColumns) -> FloatArray:
    """`[hour, site, column]`."""
    return np.stack(list(columns.values()), axis=-1)
