"""The keys of the network file, with their types, defaults and descriptions."""

import re
from contextlib import suppress
from datetime import date, time
from typing import Annotated, Literal, Self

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
from geo_pipeline.config.source_settings import Columns, FilePath, Scale, Source, check_zone
from geo_pipeline.config.weather_settings import Weather
from geo_pipeline.core.quantities import QUANTITIES, Aggregate
from geo_pipeline.errors import suggest

NetworkKind = Literal["solar", "wind", "weather", "meter"]


def _check_quantity(name: str) -> str:
    if name not in QUANTITIES:
        raise ValueError(f'"{name}" is not a quantity. {suggest(name, QUANTITIES)}')
    return name


def _check_holiday_region(code: str) -> str:
    import holidays

    country, _, part = code.partition("-")
    parts = holidays.list_supported_countries().get(country)
    if parts is None or (part and part not in parts):
        raise ValueError(f'no holidays are known for "{code}". Use a code like "DE" or "GB-ENG".')
    return code


def _check_scheduler(address: str) -> str:
    found = re.fullmatch(r"((tcp|tls)://)?([\w.-]+|\[[\da-fA-F:]+\]):(\d+)", address.strip())
    if not (found and 0 < int(found[4]) < 2**16):
        raise ValueError(f'"{address}" is not a scheduler address such as "tcp://127.0.0.1:8786".')
    return found[0]


def _parse_time_of_day(given: object) -> time:
    with suppress(ValueError):
        at = given
        if isinstance(given, str):
            at = time.fromisoformat(re.sub(r"^(?=\d:)", "0", given))  # "9:00" needs a leading 0
        if isinstance(at, time) and at == time(at.hour, at.minute):
            return at
    raise ValueError(f'"{given}" is not a local time in hours and minutes, such as "12:00".')


TimeOfDay = Annotated[time, BeforeValidator(_parse_time_of_day)]
Day = Annotated[date, Field(ge=date(1900, 1, 1), le=date(2200, 1, 1))]
Days = Annotated[int, Field(ge=1, le=3660)]
Window = Annotated[int, Field(ge=7, le=3660)]
Count = Annotated[int, Field(ge=1)]
Share = Annotated[float, Field(gt=0, le=1)]
Fraction = Annotated[float, Field(gt=0, lt=1)]
Positive = Annotated[float, Field(gt=0)]


class VariableSettings(SettingsTable):
    """One entry under `[variables]`."""

    quantity: Annotated[str, AfterValidator(_check_quantity)]
    """A quantity from the table below. It sets the possible range and the default aggregation."""
    unit: str = ""
    """The unit of the values after they are multiplied by `scale`."""
    role: Literal["measured", "target", "forecast"] = "measured"
    """A `target` is measured and is to be forecast. `forecast` marks a weather forecast."""
    column: Columns | None = None
    """The variable's column, or a list of columns to add up. The default is its name."""
    scale: Scale = 1
    """A factor that each value is multiplied by."""
    height: Positive | None = None
    """The height of a wind variable above the ground, in metres. The default is 10."""
    aggregate: Aggregate | None = None
    """How the samples of an hour are combined. The default depends on the quantity."""

    @model_validator(mode="after")
    def _check_against_quantity(self) -> Self:
        quantity = QUANTITIES[self.quantity]
        if quantity.unit(self.unit) is None:
            cause = f'"{self.unit}" is not a unit of' if self.unit else "give a unit for"
            raise ValueError(f"{cause} {self.quantity}. {suggest(self.unit, quantity.units)}")
        if self.quantity == "category" and self.aggregate not in (None, "mode"):
            raise ValueError('categories cannot be averaged. Remove "aggregate".')
        if self.quantity == "category" and isinstance(self.column, list):
            raise ValueError("categories cannot be added up. Give one column.")
        if self.role == "target" and (self.aggregate or quantity.aggregate) in ("circular", "mode"):
            raise ValueError('directions and categories cannot be forecast. Use role = "measured".')
        return self


class Detect(SettingsTable):
    """The `[detect]` table: how faults are detected."""

    method: Annotated[str, OneOf(DETECTORS)] = "auto"
    """The method that detects faults."""
    variant: Literal["joint", "spatial", "temporal"] = "joint"
    """The model structure of the `dbn` detector and the `dbn` repair."""
    window_days: Window = 90
    """Days of history that train the detector, and the repairs `auto` and `dbn`."""
    refit_days: Days = 14
    """Days between two fits of the detector."""
    neighbours: Count = 10
    """The number of nearest neighbours (k) of the `knn` detector."""
    radius_km: Positive = 30
    """The `consensus` detector compares a site with the sites within this distance."""


class Repair(SettingsTable):
    """The `[repair]` table: how faults and gaps are replaced by estimates."""

    method: Annotated[str, OneOf(REPAIRS)] = "auto"
    """The method that estimates faulty and missing values."""
    window_days: Window = 14
    """Days of history from which the repair computes the usual values of a site."""


class Noise(SettingsTable):
    """The `[noise]` table: the faults that the drill and the studies inject."""

    every_days: Annotated[int, Field(ge=1)] = 7
    """The days from one drill of a kind of noise to the next. With 1, each day gets every kind."""
    instance_rate: Share = 0.25
    """The share of site-hours that get `local` or `diffused` noise in the drill."""
    feature_rate: Share = 0.5
    """The share of variables that get noise in each of the chosen site-hours."""
    radius_km: Positive = 30
    """The radius of the area that `diffused` noise affects."""
    seed: Annotated[int, Field(ge=0)] = 0
    """The random seed for injected faults, in the drill and in studies."""


class Features(SettingsTable):
    """The `[features]` table: the inputs of the forecaster."""

    space: Literal["auto", "original", "embedding"] = "auto"
    """The set of features that the forecaster gets as input."""


class Forecast(SettingsTable):
    """The `[forecast]` table: how and when targets are forecast."""

    method: Annotated[str, OneOf(FORECASTERS)] = "auto"
    """The method that makes the forecasts."""
    gate: TimeOfDay | None = None
    """The local time at which tomorrow's forecast is issued. By default, the end of today."""
    horizon_hours: Annotated[int, Field(ge=1, le=168)] | None = None
    """How many hours each [rolling forecast](rolling.md) covers. Without it, none is made."""
    every_hours: Literal[1, 2, 3, 6, 12, 24] = 24
    """Hours between two rolling forecasts. One of them is issued at the gate."""
    window_days: Window = 365
    """Days of history that train the forecaster."""
    refit_days: Days = 14
    """Days between two fits of the forecaster."""
    weights: FilePath | None = None
    """A folder with the [weights of Chronos-2](chronos.md). By default they are downloaded."""
    arrangement: Literal["vertical", "horizontal"] = "vertical"
    """Whether a sample for `lstm` is a day of one site (`vertical`) or a day of all sites."""
    tau1: Fraction = 0.1
    """The width threshold of `ghsom`. A lower value gives larger maps."""
    tau2: Fraction = 0.003
    """The depth threshold of `ghsom`. A lower value gives more levels of maps."""
    ghsom_rows: Annotated[int, Field(ge=100)] = 30_000
    """The most site-hours that `ghsom` learns from. A cluster shares the work above 30,000."""


class Consumption(SettingsTable):
    """The `[consumption]` table: how unusual hours are detected at meters."""

    method: Annotated[str, OneOf(CONSUMPTION_METHODS)] = "auto"
    """The method that detects unusual consumption."""
    epsilon: Fraction = 0.05
    """The threshold for unusual hours. A higher value gives more alerts. `boxplot` ignores it."""
    window_days: Window | None = None
    """Days of history that train the method. The default is 42 for `auto`, and otherwise 182."""
    refit_days: Days = 1
    """Days between two fits of the consumption method."""
    variant: Literal["upper", "published"] = "upper"
    """`upper` makes `parx` flag only large errors. `published` also flags very small errors."""
    order: Annotated[int, Field(ge=1, le=7)] = 3
    """The number of earlier days that `parx` uses to predict an hour."""
    day_types: bool = True
    """Whether `parx` fits separate models for workdays and for weekends and holidays."""


class Changes(SettingsTable):
    """The `[changes]` table: how lasting changes are detected."""

    method: Annotated[str, OneOf(CHANGE_METHODS)] = "auto"
    """The method that detects lasting changes."""
    embedding: Literal["pca", "autoencoder"] = "pca"
    """How `echad` reduces dimensions. `autoencoder` needs a fit per site and day, and is slow."""
    window_days: Window = 28
    """Days of history that define the usual behaviour of a site."""
    refit_days: Days = 28
    """Days between two restarts of the training window. `auto` ignores it."""
    dimensions: Count = 5
    """The number of dimensions in the embedding of `echad`."""
    neighbours: Count = 100
    """The number of nearest training hours (p) that `echad` compares an hour with."""
    tau: Positive = 1
    """`echad` counts an hour as changed beyond this number of standard deviations."""
    ratio: Fraction = 0.7
    """A day is a change if over this share of its hours has changed. `auto` ignores it."""


class Partitions(SettingsTable):
    """The `[partitions]` table."""

    sites: Literal["auto", "each", "groups", "all"] = "auto"
    """How sites are grouped into Dagster partitions. This setting changes no result."""


class Compute(SettingsTable):
    """The `[compute]` table."""

    scheduler: Annotated[str, AfterValidator(_check_scheduler)] | None = None
    """The address of a Dask scheduler, to compute on a [cluster](cluster.md)."""


class Retention(SettingsTable):
    """The `[retention]` table."""

    model_days: Days = 90
    """Days after which a fitted model is deleted."""
    run_days: Days = 90
    """Days after which Dagster's record of a run is deleted."""


def _check_price(price: float | dict[str, float]) -> float | dict[str, float]:
    if any(each < 0 for each in (price.values() if isinstance(price, dict) else [price])):
        raise ValueError("a price must be a number of 0 or more.")
    return price


class Settings(SettingsTable):
    """The whole network file."""

    name: Text
    """The name of the network."""
    kind: NetworkKind
    """The kind of network. The kind selects stages and defaults."""
    timezone: Annotated[str, AfterValidator(check_zone)]
    """The time zone in which days and hours begin, such as `Asia/Shanghai`."""
    start: Day
    """The first day. Earlier readings are not used."""
    end: Day | None = None
    """The last day. Set it only if no more readings will arrive."""
    sites: FilePath = "sites.csv"
    """The path of the [site list](#the-site-list)."""
    store: FilePath = "store"
    """The folder in which results are stored."""
    overrides: FilePath | None = None
    """The path of a [file](#overrides) in which you mark periods as good or faulty."""
    holidays: Annotated[str, AfterValidator(_check_holiday_region)] | None = None
    """A country or region, such as `GB-ENG`. It sets the weekend, and the holidays."""
    price: Annotated[float | dict[Text, float], AfterValidator(_check_price)] | None = None
    """The [price](production.md#money) of one kWh, or a table with a price for each target."""
    currency: str = ""
    """The name that the report shows after an amount of money, such as `EUR`."""
    daily_at: TimeOfDay = time(0, 30)
    """The local time at which the daily schedule runs."""
    sources: Annotated[list[Source], Field(min_length=1)]
    """One `[[sources]]` table for each set of files with the same layout."""
    variables: Annotated[dict[Text, VariableSettings], Field(min_length=1)]
    """One entry for each variable. A variable is read from every source that has its column."""
    weather: Weather = Weather()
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
    def _check_consistency(self) -> Self:
        if self.end and self.end < self.start:
            raise ValueError(f"end ({self.end}) is before start ({self.start}). Swap them.")
        targets = [name for name, variable in self.variables.items() if variable.role == "target"]
        for name in self.price if isinstance(self.price, dict) else ():
            if name not in targets:
                raise ValueError(f'price: "{name}" is not a target. {suggest(name, targets)}')
        roles = {variable.role for variable in self.variables.values()}
        has_weather = "forecast" in roles or self.weather.provider
        if self.features.space == "embedding" and not has_weather:
            raise ValueError(
                'features.space = "embedding" encodes forecast weather, but no variable has '
                'role = "forecast". Add such a variable, or use "auto".'
            )
        return self
