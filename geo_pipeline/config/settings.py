"""Every key of the network file."""

import re
from contextlib import suppress
from datetime import date, time
from typing import Annotated, Literal, Self
from zoneinfo import available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from geo_pipeline.config.alert_settings import Alerts
from geo_pipeline.config.registry import (
    CHANGE_METHODS,
    CONSUMPTION_METHODS,
    DETECTORS,
    FORECASTERS,
    REPAIRS,
)
from geo_pipeline.config.settings_table import OneOf, SettingsTable, Text
from geo_pipeline.core.quantities import QUANTITIES, Aggregate
from geo_pipeline.errors import suggest
from geo_pipeline.text.clocks import read_offset

NetworkKind = Literal["solar", "wind", "weather", "meter"]
SITE_PLACEHOLDER = "{site_id}"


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


class SourceColumn(SettingsTable):
    column: Column | None = None
    """This source's own column for the variable."""
    unit: str | None = None
    """Its unit, which is converted to the variable's."""
    scale: Scale | None = None
    """Its factor. With this or `unit`, the variable's does not apply."""


class Source(SettingsTable):
    path: Annotated[Text, AfterValidator(_with_slashes)]
    """A file, or a pattern with `*`, `?`, `**` and `{site_id}`. It may lead into a zip file."""
    site: Column | None = None
    """The column that names the site."""
    site_id: Annotated[Text, Field(coerce_numbers_to_str=True)] | None = None
    """The one site that all rows belong to."""
    time: Column | Annotated[list[Column], Field(min_length=2, max_length=6)]
    """The time column; or a list of a date and a clock, or of year, month, day and so on."""
    timezone: Annotated[str, AfterValidator(_clock)] | None = None
    """The clock of stamps without an offset, such as `-04:00`. By default the network's."""
    label: Literal["start", "end", "instant"] = "start"
    """A stamp is the start or the end of its interval, or an instant."""
    where: dict[Text, Cell] = {}
    """Keeps the rows with these cells: `{ Register = "Import" }`."""
    missing: list[Cell] = []
    """More markers of no value."""
    issued: Column | None = None
    """The column with a weather forecast's time of issue."""
    columns: dict[Text, Annotated[SourceColumn, BeforeValidator(_column_alone)]] = {}
    """By variable: its column here, or a table of the keys below."""
    time_format: Text | None = None
    """Such as `%d/%m/%Y %H:%M`. Detected, as the next four are."""
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    """Such as `gbk`."""
    delimiter: Annotated[str, AfterValidator(_delimiter)] | None = None
    """One sign; a space is any run of spaces."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    header_row: Annotated[int, Field(ge=1, le=100_000, strict=True)] | None = None
    """The line of the header, from 1."""
    sheet: Column | None = None
    """A sheet's name, or its position from 1. By default every visible one."""
    removed: Literal["auto", "keep", "drop"] = "auto"
    """What it means when a file has gone."""

    @model_validator(mode="after")
    def _names_its_site_once(self) -> Self:
        if (SITE_PLACEHOLDER in self.path) + (self.site is not None) + (
            self.site_id is not None
        ) > 1:
            raise ValueError(
                "say in one way only whose readings these are: {site_id} in the path, "
                'site = "a column", or site_id = "one site".'
            )
        return self

    @property
    def names_sites(self) -> bool:
        """If not, it has a column for each site or serves them all."""
        return SITE_PLACEHOLDER in self.path or self.site is not None or self.site_id is not None

    @property
    def time_columns(self) -> list[str | int]:
        return self.time if isinstance(self.time, list) else [self.time]


class VariableSettings(SettingsTable):
    quantity: Annotated[str, AfterValidator(_quantity)]
    """One of those below. It sets the limits and the aggregation."""
    unit: str = ""
    """The unit of the values after `scale`."""
    role: Literal["measured", "target", "forecast"] = "measured"
    """A target is measured and also forecast. `forecast` is weather known before its day."""
    column: Column | None = None
    """By default the variable's name."""
    scale: Scale = 1
    """A factor."""
    height: Positive | None = None
    """Metres above ground, by default 10. Wind is raised from it to the hub, and paired by it."""
    aggregate: Aggregate | None = None
    """By default the quantity's. `counter` is for a running total."""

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


class Detect(SettingsTable):
    method: Annotated[str, OneOf(DETECTORS)] = "auto"
    """How faults are found."""
    variant: Literal["joint", "spatial", "temporal"] = "joint"
    """The kind of `dbn`, for repair too."""
    window_days: Window = 90
    """How far back a fit looks, also for the repairs `auto` and `dbn`."""
    refit_days: Days = 14
    """How long a fit stays in force."""
    neighbours: Count = 10
    """k of `knn`."""
    radius_km: Positive = 30
    """The reach of `consensus`."""


class Repair(SettingsTable):
    method: Annotated[str, OneOf(REPAIRS)] = "auto"
    """How faults and gaps are mended."""
    window_days: Window = 14
    """How far back it looks for what is usual."""


class Noise(SettingsTable):
    instance_rate: Share = 0.25
    """The share of site-hours that the drill's local and diffused noise hit."""
    feature_rate: Share = 0.5
    """The share of such an hour's variables."""
    radius_km: Positive = 30
    """The reach of diffused noise."""
    seed: Annotated[int, Field(ge=0)] = 0
    """Of all damage, in studies too."""


class Features(SettingsTable):
    space: Literal["auto", "original", "embedding"] = "auto"
    """What a forecaster is shown."""


class Forecast(SettingsTable):
    method: Annotated[str, OneOf(FORECASTERS)] = "auto"
    """The forecaster."""
    gate: Clock | None = None
    """A local time on the day before, such as `12:00`. By default the day's midnight."""
    window_days: Window = 365
    """How far back a fit looks."""
    refit_days: Days = 14
    """How long a fit stays in force."""
    arrangement: Literal["vertical", "horizontal"] = "vertical"
    """The kind of `lstm`."""
    tau1: Annotated[float, Field(gt=0, lt=1)] = 0.1
    """Lower for a wider `ghsom`."""
    tau2: Annotated[float, Field(gt=0, lt=1)] = 0.003
    """Lower for a deeper `ghsom`."""


class Consumption(SettingsTable):
    method: Annotated[str, OneOf(CONSUMPTION_METHODS)] = "auto"
    """How unusual hours are found."""
    epsilon: Epsilon = 0.05
    """Higher for more alerts. `boxplot` has none."""
    window_days: Window | None = None
    """How far back a fit looks: by default 42 under `auto`, and else 182."""
    refit_days: Days = 1
    """How long a fit stays in force."""
    variant: Literal["upper", "published"] = "upper"
    """The rule of `parx`."""
    order: Annotated[int, Field(ge=1, le=7)] = 3
    """The lags of `parx`."""
    day_types: bool = True
    """Whether `parx` fits days of rest apart."""

    @property
    def days(self) -> int:
        return self.window_days or (42 if self.method == "auto" else 182)


class Changes(SettingsTable):
    method: Annotated[str, OneOf(CHANGE_METHODS)] = "auto"
    """How lasting changes are found."""
    embedding: Literal["pca", "autoencoder"] = "pca"
    """Of `echad`. An auto-encoder is fitted for every site and day, and so is slow."""
    window_days: Window = 28
    """The days that say what is usual."""
    refit_days: Days = 28
    """How often the published methods start afresh."""
    dimensions: Count = 5
    """Of the embedding of `echad`."""
    neighbours: Count = 100
    """p of `echad`."""
    tau: Positive = 1
    """The sigmas from which an hour has changed under `echad`."""
    ratio: Annotated[float, Field(gt=0, lt=1)] = 0.7
    """The share of changed hours that makes a change, under `echad` and its baselines."""


class Partitions(SettingsTable):
    sites: Literal["auto", "each", "groups", "all"] = "auto"
    """How finely Dagster records its work. It changes no result."""


class Compute(SettingsTable):
    scheduler: Annotated[str, AfterValidator(_scheduler)] | None = None
    """The address of a Dask scheduler."""


class Retention(SettingsTable):
    model_days: Days = 90
    """How long models are kept."""
    run_days: Days = 90
    """How long Dagster's runs are kept."""


class Settings(SettingsTable):
    name: Text
    """What the network is called."""
    kind: NetworkKind
    """It picks stages and defaults."""
    timezone: Annotated[str, AfterValidator(_zone)]
    """Where days and hours begin, such as `Asia/Shanghai`."""
    start: Day
    """The first day. Earlier readings are not used."""
    end: Day | None = None
    """The last day of a closed data set."""
    sites: Annotated[Text, AfterValidator(_with_slashes)] = "sites.csv"
    """The site list."""
    store: Annotated[Text, AfterValidator(_with_slashes)] = "store"
    """The folder for results."""
    overrides: Annotated[Text, AfterValidator(_with_slashes)] | None = None
    """A file of your own verdicts."""
    holidays: Annotated[str, AfterValidator(_region)] | None = None
    """A country or region, such as `GB-ENG`, whose holidays count as weekends."""
    daily_at: Clock = time(0, 30)
    """The local time of the daily schedule."""
    sources: Annotated[list[Source], Field(min_length=1)]
    """One `[[sources]]` table for each kind of file."""
    variables: Annotated[dict[Text, VariableSettings], Field(min_length=1)]
    """One entry for each. Any source that has the column supplies it."""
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
