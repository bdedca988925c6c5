"""What is known about each site's hour before its day begins."""

import numpy as np

from geo_pipeline.forecast.past import Past
from geo_pipeline.models import stats
from geo_pipeline.models.encoder import Encoder
from geo_pipeline.models.inputs import Columns, context_columns, weather_columns
from geo_pipeline.network.arrays import FloatArray
from geo_pipeline.network.panel import Panel, by_clock


def features_of(weather: Panel, targets: Panel, space: str, encoder: Encoder | None) -> Columns:
    """Named `[hour, site]` arrays for the hours of `weather`, which holds forecast weather.

    `targets` holds the days before. Until there is an encoder, `embedding` is `original`.
    """
    if space == "embedding" and encoder:
        codes = encoder.embed(weather)
        return {f"embedding_{n + 1}": codes[:, :, n] for n in range(codes.shape[2])}
    columns = weather_columns(weather) | context_columns(weather.hours, weather.sites)
    if space != "auto":
        return columns
    columns |= _surroundings(weather) | _wind_speeds(weather) | _clearness(weather, columns)
    shape = weather.values.shape[:2]
    weekday = (weather.hours.day.astype(int) + 3) % 7  # 1 January 1970 was a Thursday
    columns["weekday"] = np.broadcast_to(weekday[:, None].astype(float), shape)
    columns["is_rest_day"] = np.broadcast_to(weather.hours.is_rest[:, None].astype(float), shape)
    for target in targets.variables:
        past = Past.of(targets.only(target.__eq__), weather.hours)
        columns |= {f"{target.name}:past_{name}": x for name, x in past.summaries().items()}
    return columns


def is_in_units_of(target: str, feature: str) -> bool:
    name, _, kind = feature.rpartition(":")
    return name == target and kind.startswith("past_")


def _surroundings(weather: Panel) -> Columns:
    """Forecast weather is often right about the wrong hour or place, so offer wider means too."""
    numbers = weather.only(lambda variable: not (variable.is_circular or variable.is_category))
    columns: Columns = {}
    for index, variable in enumerate(numbers.variables):
        columns |= _means(variable.name, numbers.values[:, :, index], weather)
    return columns


def _means(name: str, values: FloatArray, weather: Panel) -> Columns:
    hours = weather.hours
    days = by_clock(hours, values)
    # Within the day: the next one's forecast may not have been issued.
    padded = np.pad(days, ((0, 0), (2, 2), (0, 0)), constant_values=np.nan)
    around = stats.mean(np.stack([padded[:, n : n + 24] for n in range(5)]))
    return {
        f"{name}:five_hours": around[hours.day_index, hours.clock],
        f"{name}:day": stats.mean(days, axis=1)[hours.day_index],
        f"{name}:network": np.broadcast_to(stats.mean(values, axis=1)[:, None], values.shape),
    }


def _wind_speeds(weather: Panel) -> Columns:
    """The speed of each pair of components that share a height."""
    northward = {v.height: n for n, v in enumerate(weather.variables) if v.quantity == "wind_v"}
    columns: Columns = {}
    for index, variable in enumerate(weather.variables):
        if variable.quantity == "wind_u" and variable.height in northward:
            speed = np.hypot(*weather.values[:, :, [index, northward[variable.height]]].T).T
            name = f"{variable.name}:speed"
            columns |= {name: speed} | _means(name, speed, weather)
    return columns


def _clearness(weather: Panel, context: Columns) -> Columns:
    """Forecast irradiance against the sun's height, which leaves the effect of clouds."""
    if "sun_altitude" not in context:
        return {}
    height = np.sin(np.radians(context["sun_altitude"])).clip(0.05)
    return {
        f"{variable.name}:clearness": weather.values[:, :, index] / height
        for index, variable in enumerate(weather.variables)
        if variable.quantity in ("irradiance", "direct_irradiance")
    }
