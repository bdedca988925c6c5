"""Every key of the network file."""

import re
from contextlib import suppress
from datetime import date, time
from typing import Annotated, Literal, Self
from zoneinfo import available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from geo_pipeline.errors import suggest
from geo_pipeline.network.channels import Alerts
from geo_pipeline.network.keys import Table, Text
from geo_pipeline.network.quantities import QUANTITIES, Aggregate
from geo_pipeline.text.clocks import read_offset

Kind = Literal["solar", "wind", "weather", "meter"]
SITE = "{site_id}"


def _zone(name: str) -> str:
    if name not in (known := available_timezones()):
        hint = suggest(name, sorted(known))
        raise ValueError(
            f'"{name}" is not a time zone. '
            + (hint if hint.endswith("?") else 'Use a name such as "Europe/Madrid" or "UTC".')
        )
    return name


def _clock(name: str) -> str:
    return _zone(name) if read_offset(name) is None else name


def _quantity(name: str) -> str:
    if name not in QUANTITIES:
        raise ValueError(f'"{name}" is not a quantity. {suggest(name, QUANTITIES)}')
    return name


def _encoding(name: str) -> str:
    try:
        b"a\xff  ".decode(name, "replace")
    except (LookupError, ValueError):
        raise ValueError(f'"{name}" is not an encoding. Try "utf-8" or "cp1252".') from None
    return name


def _delimiter(sign: str) -> str:
    sign = {"\\t": "\t", "tab": "\t", "space": " "}.get(sign, sign)
    if len(sign) != 1 or not sign.isascii() or sign in '"\n\r\0':
        raise ValueError(f'"{sign}" cannot separate cells. Give one sign, such as ";" or "\\t".')
    return sign


def _scale(factor: float) -> float:
    if factor == 0:
        raise ValueError("a scale of 0 would erase the readings. Leave it out.")
    return factor


def _with_slashes(path: str) -> str:
    return path.replace("\\", "/")


def _column_alone(given: object) -> object:
    return {"column": given} if isinstance(given, str | int) else given


def _cell(given: object) -> object:
    return str(given).lower() if isinstance(given, int | float) else given


def _region(code: str) -> str:
    import holidays

    country, _, part = code.partition("-")
    parts = holidays.list_supported_countries().get(country)
    if parts is None or (part and part not in parts):
        raise ValueError(f'no holidays are known for "{code}". Use a code like "DE" or "GB-ENG".')
    return code


def _scheduler(address: str) -> str:
    found = re.fullmatch(r"((tcp|tls)://)?([\w.-]+|\[[\da-fA-F:]+\]):(\d+)", address.strip())
    if not (found and 0 < int(found[4]) < 2**16):
        raise ValueError(f'"{address}" is not the address of one, such as "tcp://127.0.0.1:8786".')
    return found[0]


def _time_of_day(given: object) -> time:
    with suppress(ValueError):
        at = (
            time.fromisoformat(re.sub(r"^(?=\d:)", "0", given)) if isinstance(given, str) else given
        )
        if isinstance(at, time) and at == time(at.hour, at.minute):
            return at
    raise ValueError(f'"{given}" is not a minute on the local clock, such as "12:00".')


Clock = Annotated[time, BeforeValidator(_time_of_day)]
Day = Annotated[date, Field(ge=date(1900, 1, 1), le=date(2200, 1, 1))]
Column = Text | Annotated[int, Field(ge=1, strict=True)]
Cell = Annotated[str, BeforeValidator(_cell)]
Scale = Annotated[float, AfterValidator(_scale)]
Days = Annotated[int, Field(ge=1, le=3660)]
Window = Annotated[int, Field(ge=7, le=3660)]
Count = Annotated[int, Field(ge=1)]
Share = Annotated[float, Field(gt=0, le=1)]
Epsilon = Annotated[float, Field(gt=0, lt=1)]
Positive = Annotated[float, Field(gt=0)]


class SourceColumn(Table):
    column: Column | None = None
    unit: str | None = None
    scale: Scale | None = None


class Source(Table):
    path: Annotated[Text, AfterValidator(_with_slashes)]
    site: Column | None = None
    site_id: Annotated[Text, Field(coerce_numbers_to_str=True)] | None = None
    time: Column | Annotated[list[Column], Field(min_length=2, max_length=6)]
    timezone: Annotated[str, AfterValidator(_clock)] | None = None
    label: Literal["start", "end", "instant"] = "start"
    where: dict[Text, Cell] = {}
    missing: list[Cell] = []
    issued: Column | None = None
    columns: dict[Text, Annotated[SourceColumn, BeforeValidator(_column_alone)]] = {}
    time_format: Text | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    delimiter: Annotated[str, AfterValidator(_delimiter)] | None = None
    decimal: Literal[".", ","] | None = None
    header_row: Annotated[int, Field(ge=1, le=100_000, strict=True)] | None = None
    sheet: Column | None = None
    removed: Literal["auto", "keep", "drop"] = "auto"

    @model_validator(mode="after")
    def _names_its_site_once(self) -> Self:
        if (SITE in self.path) + (self.site is not None) + (self.site_id is not None) > 1:
            raise ValueError(
                "say in one way only whose readings these are: {site_id} in the path, "
                'site = "a column", or site_id = "one site".'
            )
        return self

    @property
    def names_sites(self) -> bool:
        """If not, it has a column for each site or serves them all."""
        return SITE in self.path or self.site is not None or self.site_id is not None

    @property
    def time_columns(self) -> list[str | int]:
        return self.time if isinstance(self.time, list) else [self.time]


class VariableSettings(Table):
    quantity: Annotated[str, AfterValidator(_quantity)]
    unit: str = ""
    role: Literal["measured", "target", "forecast"] = "measured"
    column: Column | None = None
    scale: Scale = 1
    height: Positive | None = None
    aggregate: Aggregate | None = None

    @model_validator(mode="after")
    def _fits_its_quantity(self) -> Self:
        quantity = QUANTITIES[self.quantity]
        if quantity.unit(self.unit) is None:
            cause = f'"{self.unit}" is not a unit of' if self.unit else "give a unit for"
            raise ValueError(f"{cause} {self.quantity}. {suggest(self.unit, quantity.units)}")
        if self.quantity == "category" and self.aggregate not in (None, "mode"):
            raise ValueError('categories cannot be averaged. Leave out "aggregate".')
        if self.role == "target" and (self.aggregate or quantity.aggregate) in ("circular", "mode"):
            raise ValueError('directions and categories cannot be forecast. Use role = "measured".')
        return self


class Detect(Table):
    method: Literal["auto", "knn", "reconstruction", "dbn", "consensus"] = "auto"
    variant: Literal["joint", "spatial", "temporal"] = "joint"
    window_days: Window = 90
    refit_days: Days = 14
    neighbours: Count = 10
    radius_km: Positive = 30


class Repair(Table):
    method: Literal["auto", "selective", "non_selective", "dbn", "linear", "none"] = "auto"
    window_days: Window = 14


class Noise(Table):
    instance_rate: Share = 0.25
    feature_rate: Share = 0.5
    radius_km: Positive = 30
    seed: Annotated[int, Field(ge=0)] = 0


class Features(Table):
    space: Literal["auto", "original", "embedding"] = "auto"


class Forecast(Table):
    method: Literal["auto", "catboost", "mlp", "lstm", "ghsom", "var", "persistence"] = "auto"
    gate: Clock | None = None
    window_days: Window = 365
    refit_days: Days = 14
    arrangement: Literal["vertical", "horizontal"] = "vertical"
    tau1: Annotated[float, Field(gt=0, lt=1)] = 0.1
    tau2: Annotated[float, Field(gt=0, lt=1)] = 0.003


class Consumption(Table):
    method: Literal["auto", "parx", "boxplot"] = "auto"
    epsilon: Epsilon = 0.05
    window_days: Window | None = None
    refit_days: Days = 1
    variant: Literal["upper", "published"] = "upper"
    order: Annotated[int, Field(ge=1, le=7)] = 3
    day_types: bool = True

    @property
    def days(self) -> int:
        return self.window_days or (42 if self.method == "auto" else 182)


class Changes(Table):
    method: Literal["auto", "echad", "isolation_forest", "lof", "one_class_svm"] = "auto"
    embedding: Literal["pca", "autoencoder"] = "pca"
    window_days: Window = 28
    refit_days: Days = 28
    dimensions: Count = 5
    neighbours: Count = 100
    tau: Positive = 1
    ratio: Annotated[float, Field(gt=0, lt=1)] = 0.7


class Partitions(Table):
    sites: Literal["auto", "each", "groups", "all"] = "auto"


class Compute(Table):
    scheduler: Annotated[str, AfterValidator(_scheduler)] | None = None


class Retention(Table):
    model_days: Days = 90
    run_days: Days = 90


class Settings(Table):
    name: Text
    kind: Kind
    timezone: Annotated[str, AfterValidator(_zone)]
    start: Day
    end: Day | None = None
    sites: Annotated[Text, AfterValidator(_with_slashes)] = "sites.csv"
    store: Annotated[Text, AfterValidator(_with_slashes)] = "store"
    overrides: Annotated[Text, AfterValidator(_with_slashes)] | None = None
    holidays: Annotated[str, AfterValidator(_region)] | None = None
    daily_at: Clock = time(0, 30)
    sources: Annotated[list[Source], Field(min_length=1)]
    variables: Annotated[dict[Text, VariableSettings], Field(min_length=1)]
    detect: Detect = Detect()
    repair: Repair = Repair()
    noise: Noise = Noise()
    features: Features = Features()
    forecast: Forecast = Forecast()
    consumption: Consumption = Consumption()
    changes: Changes = Changes()
    alerts: Alerts = Alerts()
    partitions: Partitions = Partitions()
    compute: Compute = Compute()
    retention: Retention = Retention()

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.end and self.end < self.start:
            raise ValueError(f"end ({self.end}) lies before start ({self.start}). Swap them.")
        roles = {variable.role for variable in self.variables.values()}
        if self.features.space == "embedding" and "forecast" not in roles:
            raise ValueError(
                'features.space = "embedding" encodes forecast weather, but no variable has '
                'role = "forecast". Add one, or use "auto".'
            )
        return self
