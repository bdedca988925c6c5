"""The `[weather]` table of the network file: where weather forecasts are fetched from."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from geo_pipeline.config.alert_settings import EnvironmentName
from geo_pipeline.config.registry import WEATHER_PROVIDERS
from geo_pipeline.config.settings_table import OneOf, SettingsTable

SERVER = re.compile(
    r"https?://([\w-]{1,63}(\.[\w-]{1,63})*|\[[\da-fA-F:]+\])(:(?P<port>\d{1,5}))?(/[\w./~%-]*)?",
    re.ASCII,
)


def _check_server(url: str) -> str:
    if not ((found := SERVER.fullmatch(url.strip())) and 0 < int(found["port"] or 80) < 2**16):
        # The text is not repeated, because it may have a key or a password.
        raise ValueError(
            'give the address of a server, such as "http://127.0.0.1:8080", without a login '
            "and without parameters."
        )
    return found[0].rstrip("/")


class Weather(SettingsTable):
    """The `[weather]` table."""

    provider: Annotated[str, OneOf(WEATHER_PROVIDERS)] | None = None
    """The service to [fetch weather forecasts](weather.md) from. Without it, nothing is fetched."""
    url: Annotated[str, AfterValidator(_check_server)] | None = None
    """The address of one server to use in place of the provider's public hosts."""
    api_key_env: EnvironmentName | None = None
    """The environment variable that holds your key for the provider."""

    @model_validator(mode="after")
    def _check_provider_is_given(self) -> Self:
        if not self.provider and (self.url or self.api_key_env):
            raise ValueError('url and api_key_env need a provider. Add provider = "open-meteo".')
        return self
