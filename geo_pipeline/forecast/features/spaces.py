"""The inputs in each `features.space`."""

import numpy as np

from geo_pipeline.core.calendar import WEEK_DAYS
from geo_pipeline.forecast.as_of import AsOfData, newest
from geo_pipeline.forecast.features.feature_set import FeatureSet
from geo_pipeline.forecast.features.load_profile import habits_outline
from geo_pipeline.forecast.features.sky import sky_of
from geo_pipeline.forecast.features.solar import solar_outline
from geo_pipeline.forecast.features.wind import wind_outline
from geo_pipeline.forecast.forecast_inputs import WILD, ForecastInputs
from geo_pipeline.models.input_columns import InputColumns, context_columns, weather_columns
from geo_pipeline.models.neural.weather_encoder import WeatherEncoder


def build_inputs(
    known: AsOfData, space: str = "auto", encoder: WeatherEncoder | None = None
) -> ForecastInputs:
    """Until there is an encoder, `embedding` is `original`."""
    outline = _outline(known) if space == "auto" else FeatureSet(known.size)
    columns, terms, shared = (
        {name: known.hourly(table.astype(np.float32)) for name, table in part.items()}
        for part in (outline.columns, outline.terms, outline.shared)
    )
    knows_sites = known.history != "new_site"
    if space != "auto":
        columns = _published(known, encoder if space == "embedding" else None)
    elif knows_sites:
        columns["site"] = known.hourly(np.arange(len(known.sites), dtype=float))
    centre, unit = known.hourly(outline.centre), known.hourly(outline.unit)
    latest = known.hourly(newest(known.measured[..., :WEEK_DAYS]))
    choices = [f"{each.name}:value" for each in known.weather.variables if each.is_category]
    return ForecastInputs(
        hours=known.hours,
        sites=known.sites,
        columns=columns,
        terms=terms,
        shared=shared,
        centre=centre,
        unit=unit,
        weight=known.hourly(np.nan_to_num(outline.weight, nan=1)),
        latest=((latest - centre) / unit).clip(-WILD, WILD),
        guess=known.hourly(outline.guess),
        is_idle=known.is_idle,
        categories=tuple(name for name in ("site", *choices) if name in columns),
        blur_hours=outline.blur_hours,
        hours_by_gate=known.calendar.hours_by_gate,
        knows_sites=knows_sites,
    )


def _outline(known: AsOfData) -> FeatureSet:
    if known.is_plant and known.kind == "wind":
        return wind_outline(known)
    sky = sky_of(known) if known.is_plant else None
    return solar_outline(sky) if sky else habits_outline(known)


def _published(known: AsOfData, encoder: WeatherEncoder | None) -> InputColumns:
    """Weather, site, position, season, hour and sun (Corizzo 2019), or the code of those."""
    weather = known.weather.during(known.is_forecast)
    if encoder:
        codes = encoder.embed(weather)
        return {f"embedding_{n + 1}": codes[:, :, n] for n in range(codes.shape[2])}
    return weather_columns(weather) | context_columns(weather.hours, weather.sites)
