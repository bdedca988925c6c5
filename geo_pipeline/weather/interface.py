"""The interface of a weather provider.

To add one, subclass `Provider` and add a line to `WEATHER_PROVIDERS` in config/registry.py.
open_meteo.py is the example. A provider makes one call at a time. It does not wait, repeat a call
or use the store.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import ClassVar

import polars as pl

from geo_pipeline.config.registry import WEATHER_PROVIDERS
from geo_pipeline.config.weather_settings import Weather
from geo_pipeline.weather.places import Place


@dataclass(frozen=True)
class Request:
    """A request for the hours that begin from `first` to `last`, both included, in UTC.

    `variables` are names from config/fetched_weather.py. With `lead_days`, each hour must come from
    a model run that began at least that many days before it. With 0, it comes from the newest run.
    """

    places: Sequence[Place]
    variables: Sequence[str]
    first: datetime
    last: datetime
    lead_days: int


class FetchError(Exception):
    """A failed call. Its text is one or more sentences, and never has the key."""


class TemporaryError(FetchError):
    """The same call may succeed a moment later."""


class RefusedError(FetchError):
    """The server refused a parameter. `is_about_days` is true if it blamed the range of days."""

    def __init__(self, cause: str, *, is_about_days: bool) -> None:
        super().__init__(cause)
        self.is_about_days = is_about_days


class LimitError(FetchError):
    """A limit on calls is reached. `wait` is the longest time until it allows calls again."""

    def __init__(self, cause: str, wait: timedelta) -> None:
        super().__init__(cause)
        self.wait = wait


@dataclass(frozen=True)
class Provider(ABC):
    """A service that has the newest weather forecast, and the forecasts of past days."""

    settings: Weather

    title: ClassVar[str]
    """The name of the service. The report shows it with `homepage` and the data's licence."""
    homepage: ClassVar[str]
    licence: ClassVar[str]
    licence_url: ClassVar[str]
    delay: ClassVar[timedelta]
    """The longest time from the start of a model run until it is public."""
    max_lead_days: ClassVar[int]
    max_places: ClassVar[int]
    """The most places in one request."""

    @property
    @abstractmethod
    def notice(self) -> str:
        """Return sentences that say where the coordinates are sent, and on what terms."""

    @property
    @abstractmethod
    def limits(self) -> Mapping[timedelta, float]:
        """Return the highest total `weight` that is allowed within each length of time."""

    @abstractmethod
    def weight(self, request: Request) -> float:
        """Return how much a request counts towards the limits."""

    @abstractmethod
    def fetch(self, request: Request) -> list[pl.DataFrame]:
        """Return a table for each place, or raise `FetchError`.

        A table has `time`, the start of an hour in UTC, and a column for each variable in that
        variable's unit. An unknown value is null. Hours may be missing, or outside the request.
        """


def provider_of(settings: Weather) -> Provider | None:
    """Return the provider that the settings choose, or None."""
    return WEATHER_PROVIDERS[settings.provider](settings) if settings.provider else None
