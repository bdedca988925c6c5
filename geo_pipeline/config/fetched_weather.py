"""The source and the variables that `weather.provider` adds to a network."""

from geo_pipeline.config.settings import NetworkKind, Settings, VariableSettings
from geo_pipeline.config.source_settings import WeatherSource

# The folder in the store that has the fetched weather.
FOLDER = "weather"


def _forecast(quantity: str, unit: str, height: float | None = None) -> VariableSettings:
    return VariableSettings(quantity=quantity, unit=unit, role="forecast", height=height)


VARIABLES = {
    "weather_irradiance": _forecast("irradiance", "W/m2"),
    "weather_direct_irradiance": _forecast("direct_irradiance", "W/m2"),
    "weather_diffuse_irradiance": _forecast("diffuse_irradiance", "W/m2"),
    "weather_cloud_cover": _forecast("cloud_cover", "%"),
    "weather_temperature": _forecast("temperature", "degC"),
    "weather_humidity": _forecast("humidity", "%"),
    "weather_precipitation": _forecast("precipitation", "mm"),
    "weather_wind_speed_10m": _forecast("wind_speed", "m/s", 10),
    "weather_wind_direction_10m": _forecast("wind_direction", "deg", 10),
    "weather_wind_speed_100m": _forecast("wind_speed", "m/s", 100),
    "weather_wind_direction_100m": _forecast("wind_direction", "deg", 100),
}
# The variables that each kind of network gets, without "weather_".
NEEDED: dict[NetworkKind, tuple[str, ...]] = {
    "solar": (
        *("irradiance", "direct_irradiance", "diffuse_irradiance", "cloud_cover"),
        *("temperature", "humidity", "wind_speed_10m"),
    ),
    "wind": (
        *("wind_speed_10m", "wind_direction_10m", "wind_speed_100m", "wind_direction_100m"),
        "temperature",
    ),
    "meter": ("temperature", "humidity", "irradiance", "wind_speed_10m"),
    "weather": (
        *("temperature", "humidity", "irradiance", "cloud_cover", "precipitation"),
        *("wind_speed_10m", "wind_direction_10m"),
    ),
}


def fetched_variables(settings: Settings) -> dict[str, VariableSettings]:
    """Return the variables that are fetched, by name. Without a provider, there are none."""
    needed = NEEDED[settings.kind] if settings.weather.provider else ()
    return {f"weather_{name}": VARIABLES[f"weather_{name}"] for name in needed}


def weather_source(settings: Settings) -> WeatherSource:
    """Return the source of the fetched weather. Its `path` is its folder in the store."""
    # Each kind has other variables. The files are never removed, so the archive needs no copies.
    path = f"{FOLDER}/{settings.weather.provider}/{settings.kind}"
    return WeatherSource(path=path, site="site_id", time="time", issued="issued", removed="drop")


def with_fetched_weather(settings: Settings) -> Settings:
    """Return the settings with the provider's source and variables after the user's own.

    Raises ValueError, which names the key, if one of the user's variables has such a name.
    """
    if not (added := fetched_variables(settings)):
        return settings
    for name in sorted(added.keys() & settings.variables.keys()):
        raise ValueError(
            f"variables.{name}: weather.provider adds a variable with this name. "
            f'Give yours another name. With column = "{name}", it still reads that column.'
        )
    sources = [*settings.sources, weather_source(settings)]
    return settings.model_copy(update={"sources": sources, "variables": settings.variables | added})
