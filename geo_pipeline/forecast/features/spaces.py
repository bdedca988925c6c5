"""Build a forecaster's inputs for each value of the setting `features.space`."""

import numpy as np

from geo_pipeline.core.calendar import WEEK_DAYS
from geo_pipeline.forecast.as_of import AsOfData, newest
from geo_pipeline.forecast.features.feature_set import FeatureSet
from geo_pipeline.forecast.features.load_profile import load_profile_features
from geo_pipeline.forecast.features.sky import sky_of
from geo_pipeline.forecast.features.solar import solar_features
from geo_pipeline.forecast.features.wind import wind_features
from geo_pipeline.forecast.forecast_inputs import OUTLIER_LIMIT, ForecastInputs
from geo_pipeline.models.input_columns import InputColumns, context_columns, weather_columns
from geo_pipeline.models.neural.weather_encoder import WeatherEncoder


def build_inputs(
    as_of: AsOfData, space: str = "auto", encoder: WeatherEncoder | None = None
) -> ForecastInputs:
    """Return the inputs of the days to forecast, in the given feature space.

    Without an encoder, the space `embedding` gives the same inputs as `original`.
    """
    features = _feature_set(as_of) if space == "auto" else FeatureSet(as_of.site_size)
    columns, terms, shared_terms = (
        {name: as_of.hourly(table.astype(np.float32)) for name, table in part.items()}
        for part in (features.columns, features.terms, features.shared_terms)
    )
    knows_sites = as_of.history != "new_site"
    if space != "auto":
        columns = _published(as_of, encoder if space == "embedding" else None)
    elif knows_sites:
        columns["site"] = as_of.hourly(np.arange(len(as_of.sites), dtype=float))
    centre, unit = as_of.hourly(features.centre), as_of.hourly(features.unit)
    latest = as_of.hourly(newest(as_of.measured[..., :WEEK_DAYS]))
    category_columns = [
        f"{each.name}:value" for each in as_of.weather.variables if each.is_category
    ]
    return ForecastInputs(
        hours=as_of.hours,
        sites=as_of.sites,
        columns=columns,
        terms=terms,
        shared_terms=shared_terms,
        centre=centre,
        unit=unit,
        weight=as_of.hourly(np.nan_to_num(features.weight, nan=1)),
        latest=((latest - centre) / unit).clip(-OUTLIER_LIMIT, OUTLIER_LIMIT),
        physical_share=as_of.hourly(features.physical_share),
        is_idle=as_of.is_idle,
        categories=tuple(name for name in ("site", *category_columns) if name in columns),
        smoothing_hours=features.smoothing_hours,
        has_heavy_tails=features.has_heavy_tails,
        hours_by_gate=as_of.calendar.hours_by_gate,
        knows_sites=knows_sites,
    )


def _feature_set(as_of: AsOfData) -> FeatureSet:
    if as_of.is_plant and as_of.kind == "wind":
        return wind_features(as_of)
    sky = sky_of(as_of) if as_of.is_plant else None
    return solar_features(sky) if sky else load_profile_features(as_of)


def _published(as_of: AsOfData, encoder: WeatherEncoder | None) -> InputColumns:
    """Return the inputs of Corizzo 2019: weather, site, position, season, hour and sun.

    With an encoder, return the embedding of these inputs instead.
    """
    weather = as_of.weather.during(as_of.is_forecast)
    if encoder:
        codes = encoder.embed(weather)
        return {f"embedding_{n + 1}": codes[:, :, n] for n in range(codes.shape[2])}
    return weather_columns(weather) | context_columns(weather.hours, weather.sites)
