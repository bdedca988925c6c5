"""Model inputs for each hour and site: the weather, the position, the time and the sun."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.calendar import Hours
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.sites import Sites
from geo_pipeline.core.sun import sun_position

InputColumns = dict[str, FloatArray]
# This many cells of each column are stacked at once, so that they fit in the processor's cache.
STACKED_CELLS = 2000


def context_columns(hours: Hours, sites: Sites) -> InputColumns:
    """Return the site number, hour, season, position and sun angles, each as `[hour, site]`.

    Position and sun are left out if no site has coordinates.
    """
    columns = {
        "site": np.arange(len(sites), dtype=float),
        "hour": hours.clock[:, None].astype(float),
        # The season is 0 at New Year and 1 in July. A day number would jump on 1 January.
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
    """Return each variable as `[hour, site]`. A direction becomes an east and a north column.

    `categories` lists the possible values of each variable. If it is given, a category becomes one
    column of 0 and 1 for each possible value.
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
    """Return the columns as one array of `[hour, site, column]`."""
    return stack_arrays(list(columns.values()))


def stack_arrays(arrays: Sequence[FloatArray], dtype: DTypeLike | None = None) -> FloatArray:
    """Return `[hour, site]` arrays as `[hour, site, array]`. It is faster than one `np.stack`."""
    hours, sites = arrays[0].shape
    dtype = dtype or np.result_type(*{each.dtype for each in arrays})
    stacked = np.empty((hours, sites, len(arrays)), dtype)
    step = max(STACKED_CELLS // sites, 1)
    for first in range(0, hours, step):
        part = slice(first, first + step)
        stacked[part] = np.stack([each[part] for each in arrays]).transpose(1, 2, 0)
    return stacked
