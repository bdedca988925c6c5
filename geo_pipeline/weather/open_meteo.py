"""The provider Open-Meteo: its Forecast API, and its Previous Runs API for past days.

Its Historical Forecast API and its reanalysis are not used. They hold what became known after the
gate.
"""

import json
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import timedelta
from http import HTTPStatus
from urllib.parse import urlencode, urlsplit

import numpy as np
import polars as pl
from pydantic import BaseModel, TypeAdapter

from geo_pipeline.config.fetched_weather import VARIABLES
from geo_pipeline.core.calendar import DAY, HOUR
from geo_pipeline.core.quantities import QUANTITIES, Unit
from geo_pipeline.weather import http
from geo_pipeline.weather.interface import (
    FetchError,
    LimitError,
    Provider,
    RefusedError,
    Request,
    TemporaryError,
)

MINUTE = timedelta(minutes=1)
FREE_LIMITS = {MINUTE: 600, HOUR: 5_000, DAY: 10_000, 31 * DAY: 300_000}
# The service's names for each variable, each with a factor. The first that has a value counts.
# Some weather models have no wind at 100 m. Theirs is scaled to that height by the power law.
NAMES: dict[str, dict[str, float]] = {
    "weather_irradiance": {"shortwave_radiation": 1},
    "weather_direct_irradiance": {"direct_normal_irradiance": 1},
    "weather_diffuse_irradiance": {"diffuse_radiation": 1},
    "weather_cloud_cover": {"cloud_cover": 1},
    "weather_temperature": {"temperature_2m": 1},
    "weather_humidity": {"relative_humidity_2m": 1},
    "weather_precipitation": {"precipitation": 1},
    "weather_wind_speed_10m": {"wind_speed_10m": 1},
    "weather_wind_direction_10m": {"wind_direction_10m": 1},
    "weather_wind_speed_100m": {f"wind_speed_{h}m": (100 / h) ** (1 / 7) for h in (100, 120, 80)},
    "weather_wind_direction_100m": {f"wind_direction_{h}m": 1 for h in (100, 120, 80, 10)},
}
MAX_REASON_LENGTH = 200


class _Reply(BaseModel):
    """The reply for one place. Its coordinates are not read: they are those of a model's cell."""

    utc_offset_seconds: int = 0
    hourly_units: dict[str, str | None]
    hourly: dict[str, list[float | None] | list[str]]


class OpenMeteo(Provider):
    """Open-Meteo's public hosts, or one server at `weather.url`."""

    title, homepage = "Open-Meteo.com", "https://open-meteo.com/"
    licence, licence_url = "CC BY 4.0", "https://creativecommons.org/licenses/by/4.0/"
    delay, max_lead_days, max_places = 6 * HOUR, 7, 100

    @property
    def notice(self) -> str:
        hosts = dict.fromkeys(urlsplit(self._server(lead)).netloc for lead in (0, 1))
        terms = " These free hosts are for non-commercial use only." * self._is_free
        return f"The sites' coordinates are rounded and sent to {' and '.join(hosts)}.{terms}"

    @property
    def limits(self) -> Mapping[timedelta, float]:
        return FREE_LIMITS if self._is_free else {}

    def weight(self, request: Request) -> float:
        days = ((request.last + HOUR).date() - request.first.date()).days + 1
        return len(request.places) * max(1, len(_names(request)) / 10 * max(1, days / 14))

    def url(self, request: Request) -> str:
        """Return the address to call. It never has the key."""
        parameters = {
            "latitude": ",".join(f"{place.latitude:g}" for place in request.places),
            "longitude": ",".join(f"{place.longitude:g}" for place in request.places),
            "hourly": ",".join(_names(request)),
            "start_date": request.first.date(),
            # The light and the rain of an hour are in the row of the next hour.
            "end_date": (request.last + HOUR).date(),
            "wind_speed_unit": "ms",
        }
        return f"{self._server(request.lead_days)}/v1/forecast?{urlencode(parameters, safe=',')}"

    def fetch(self, request: Request) -> list[pl.DataFrame]:
        url, key = self.url(request), self._key()
        status, body = http.get(url, {"X-Api-Key": key} if key else {})
        host = urlsplit(url).hostname
        if status != HTTPStatus.OK:
            raise _error(f"{host} answered {status}", status, _reason(body, key))
        try:
            parsed = json.loads(body)
            # The reply for one place is not a list.
            listed = parsed if isinstance(parsed, list) else [parsed]
            replies = TypeAdapter(list[_Reply]).validate_python(listed)
            pairs = zip(request.places, replies, strict=True)
            return [_table(reply, request) for _, reply in pairs]
        except (ValueError, TypeError, LookupError, RecursionError, pl.exceptions.PolarsError):
            raise TemporaryError(f"The reply of {host} is cut short or is no forecast.") from None

    @property
    def _is_free(self) -> bool:
        return not (self.settings.url or self.settings.api_key_env)

    def _server(self, lead_days: int) -> str:
        host = ("" if self._is_free else "customer-") + ("previous-runs-" if lead_days else "")
        return self.settings.url or f"https://{host}api.open-meteo.com"

    def _key(self) -> str | None:
        if (variable := self.settings.api_key_env) is None:
            return None
        if not re.fullmatch(r"[!-~]+", key := os.environ.get(variable, "").strip()):
            problem = "has characters that a key cannot have" if key else "is not set"
            raise FetchError(f"The environment variable {variable} {problem}. Set it to your key.")
        return key


def _name(name: str, request: Request) -> str:
    return f"{name}_previous_day{request.lead_days}" if request.lead_days else name


def _names(request: Request) -> list[str]:
    names = (name for variable in request.variables for name in NAMES[variable])
    return [_name(name, request) for name in dict.fromkeys(names)]


def _table(reply: _Reply, request: Request) -> pl.DataFrame:
    """Return a reply's values in our units, each in the row of the start of its hour."""
    times = pl.Series("time", np.array(reply.hourly["time"], "datetime64[us]"))
    times = times.dt.replace_time_zone("UTC")
    if not set(_names(request)) & set(reply.hourly) or (times.diff() != HOUR).any():
        raise ValueError
    rows = (times - timedelta(seconds=reply.utc_offset_seconds)).to_frame()
    for variable in request.variables:
        choices = (
            _values(reply, _name(name, request), variable) * factor
            for name, factor in NAMES[variable].items()
        )
        values = pl.coalesce(choices).cast(pl.Float64)
        is_of_hour_before = VARIABLES[variable].quantity.endswith(("irradiance", "precipitation"))
        rows = rows.with_columns(values.shift(-is_of_hour_before).alias(variable))
    return rows


def _values(reply: _Reply, name: str, variable: str) -> pl.Series:
    cells = reply.hourly.get(name, [None] * len(reply.hourly["time"]))
    values = pl.Series(cells, dtype=pl.Float64).fill_nan(None)
    if len(values) != len(reply.hourly["time"]):
        raise ValueError
    if values.count() == 0:
        return values
    quantity = QUANTITIES[VARIABLES[variable].quantity]
    if (unit := quantity.unit(reply.hourly_units[name] or "")) is None:
        raise FetchError(f"The reply has {name} in an unknown unit.")
    factor, offset = unit.to(quantity.unit(VARIABLES[variable].unit) or Unit())
    return values * factor + offset


def _reason(body: bytes, key: str | None) -> str:
    """Return the reason in an error's body as one short line without the key, or else ""."""
    with suppress(ValueError, TypeError, LookupError, RecursionError):
        reason = str(json.loads(body)["reason"])
        reason = reason.replace(key, "***") if key else reason
        return re.sub(r"[^!-~]+", " ", reason)[:MAX_REASON_LENGTH].strip(" .")
    return ""


def _error(answer: str, status: int, reason: str) -> FetchError:
    cause, words = f"{answer}: {reason}." if reason else f"{answer}.", reason.lower()
    if status == HTTPStatus.TOO_MANY_REQUESTS:
        return LimitError(cause, MINUTE if "minute" in words else HOUR)
    if status >= HTTPStatus.INTERNAL_SERVER_ERROR:
        return TemporaryError(cause)
    if status == HTTPStatus.FORBIDDEN:
        return FetchError(f"{cause} Check that your plan includes the Previous Runs API.")
    if status == HTTPStatus.UNAUTHORIZED or "key" in words:
        return FetchError(f"{cause} Check weather.api_key_env and your key.")
    if status == HTTPStatus.BAD_REQUEST:
        return RefusedError(cause, is_about_days=bool(re.search(r"(\b|_)date|range", words)))
    if status < HTTPStatus.BAD_REQUEST:
        return FetchError(f"{cause} Redirects are not followed. Check weather.url.")
    return FetchError(f"{cause} Check weather.url. It must not end in /v1/forecast.")
