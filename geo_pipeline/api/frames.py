"""Cleaning and forecasting of a frame in memory, with the pipeline's own stages."""

import io
import warnings
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import pandas as pd
import polars as pl
from pydantic import ValidationError

from geo_pipeline.config.network import Network, parse_settings, validate_network
from geo_pipeline.core.calendar import DAY, HOUR
from geo_pipeline.core.sites import Site, Sites
from geo_pipeline.engine.cpu import CORES, one_blas_thread
from geo_pipeline.engine.workspace import HourlyValues, Workspace
from geo_pipeline.errors import InputError, suggest
from geo_pipeline.ingest.read import read_network
from geo_pipeline.ingest.sources.files import MemoryFile
from geo_pipeline.stages import STAGES
from geo_pipeline.store.in_memory import InMemoryStore
from geo_pipeline.text.wording import count

Frame = TypeVar("Frame", pl.DataFrame, pd.DataFrame)
AnyFrame: TypeAlias = pl.DataFrame | pd.DataFrame
Variables = Mapping[str, Mapping[str, Any]]
# Error messages use these names in place of file names.
SETTINGS, READINGS = Path("settings"), "readings"
# The keys of a network file that a caller may pass as `settings`.
SETTING_KEYS = ("kind", "timezone", "holidays", "detect", "repair", "features", "forecast")
# The network's start until the readings have been read and their first day is known.
PLACEHOLDER_START = date(1900, 1, 1)


def clean_frame(
    readings: Frame,
    variables: Variables,
    *,
    sites: AnyFrame | None = None,
    first: date | str | None = None,
    last: date | str | None = None,
    **settings: Any,
) -> Frame:
    """Return the rows of `repaired_readings`, by default for all days of the readings.

    `readings` has the columns site_id and time, and one column for each variable. `variables` and
    `settings` have the same keys as a network file. `sites` has the columns of a site list. Both
    frames may be Polars or pandas frames. The result is of the same library as `readings`.
    """
    work, hours = _open_in_memory(readings, variables, sites, settings)
    latest = hours.select(pl.max("day")).item()
    days = _days_between(work, first or work.calendar.start, last or latest, latest)
    measured = hours.filter(pass_="measured").select(pl.max("time")).item()
    if measured:  # the hours after the last reading are in the future, so they are not missing
        work = replace(work, now=measured + HOUR)
    return _like(readings, _compute_rows(work, "repaired_readings", days))


def forecast_frame(
    readings: Frame,
    variables: Variables,
    *,
    sites: AnyFrame | None = None,
    first: date | str | None = None,
    last: date | str | None = None,
    **settings: Any,
) -> Frame:
    """Return the rows of `forecasts`, by default for the day after the last reading of a target.

    The arguments are the same as for `clean_frame`. The forecast of each day uses only the data
    that was available at the gate of that day.
    """
    work, hours = _open_in_memory(readings, variables, sites, settings)
    targets = [target.name for target in work.network.targets]
    latest = hours.filter(pl.col("variable").is_in(targets)).select(pl.max("day")).item()
    if latest is None:
        raise InputError(
            'No variable with readings has role = "target". Give a variable that role.'
        )
    next_day, limit = latest + DAY, hours.select(pl.max("day")).item() + 2 * DAY
    begin = _parse_day("first", first) if first else _parse_day("last", last or next_day)
    days = _days_between(work, begin, last or max(next_day, begin), limit)
    work = replace(work, now=work.calendar.midnight(limit + DAY))
    return _like(readings, _compute_rows(work, "forecasts", days))


def _compute_rows(work: Workspace, stage: str, days: list[date]) -> pl.DataFrame:
    with one_blas_thread():
        rows = pl.concat(STAGES[stage].compute(work, day) for day in days)
    return rows.sort("site_id", "variable", "time")


def _like(given: Frame, rows: pl.DataFrame) -> Frame:
    return rows if isinstance(given, pl.DataFrame) else rows.to_pandas()


def _parse_day(name: str, given: date | str) -> date:
    try:
        return date.fromisoformat(str(given))
    except ValueError:
        raise InputError(f'{name}: "{given}" is not a day. Write it as 2024-03-31.') from None


def _days_between(work: Workspace, first: date | str, last: date | str, limit: date) -> list[date]:
    start, begin, end = work.calendar.start, _parse_day("first", first), _parse_day("last", last)
    if not start <= begin <= end <= limit:
        raise InputError(
            f"first ({begin}) and last ({end}) must be days from {start} to {limit}, "
            "and first must not be after last."
        )
    return work.calendar.days(begin, end)


def _open_in_memory(
    readings: AnyFrame,
    variables: Variables,
    sites: AnyFrame | None,
    settings: dict[str, Any],
) -> tuple[Workspace, pl.DataFrame]:
    """Return an in-memory workspace that starts with the readings, and their hourly values."""
    for key in settings.keys() - SETTING_KEYS:
        raise InputError(f'"{key}" is not a setting for a frame. {suggest(key, SETTING_KEYS)}')
    source = {"path": READINGS, "site": "site_id", "time": "time"}
    fixed = {
        "name": READINGS,
        "start": PLACEHOLDER_START,
        "sources": [source],
        "variables": variables,
    }
    given = {"kind": "weather", "timezone": "UTC"} | settings | fixed
    readings = _with_site_ids(READINGS, readings)
    listed = readings.select("site_id").unique().drop_nulls() if sites is None else sites
    network = validate_network(
        Network(SETTINGS, parse_settings(SETTINGS, given), _parse_sites(listed))
    )
    hours = _hourly_values(network, readings)
    dated_settings = network.settings.model_copy(update={"start": hours["day"].min()})
    first_days = hours.group_by("site_id", "pass_").agg(pl.min("day")).rows()
    hourly = HourlyValues(
        digests={},
        first_days={(site, pass_): day for site, pass_, day in first_days},
        hours=lambda day: hours.filter(day=day).drop("pass_"),
    )
    network = replace(network, settings=dated_settings)
    return Workspace(network, InMemoryStore(), threads=CORES, hourly=hourly), hours


def _from_pandas(name: str, rows: pd.DataFrame) -> pl.DataFrame:
    """Return a pandas frame with its named index as columns. An index of times is `time`."""
    if isinstance(rows.index, pd.DatetimeIndex) and "time" not in rows.columns:
        rows = rows.rename_axis("time")
    rows = rows.reset_index([n for n in rows.index.names if n and n not in rows.columns])
    if rows.columns.has_duplicates:
        raise InputError(f"{name} has two columns with the same name. Rename one.")
    # A column of objects may mix numbers and text, and categories are read as their labels.
    mixed = [key for key, dtype in rows.dtypes.items() if str(dtype) in ("object", "category")]
    return pl.from_pandas(rows.astype(dict.fromkeys(mixed, "string")).rename(columns=str))


def _with_site_ids(name: str, given: AnyFrame) -> pl.DataFrame:
    rows = _from_pandas(name, given) if isinstance(given, pd.DataFrame) else given
    if not isinstance(rows, pl.DataFrame):
        raise InputError(f"{name} is not a DataFrame of Polars or pandas.")
    if "site_id" not in rows.columns:
        raise InputError(f'{name} has no column "site_id". Add or rename a column.')
    return rows.with_columns(pl.col("site_id").cast(pl.String).str.strip_chars())


def _parse_sites(listed: AnyFrame) -> Sites:
    rows = _with_site_ids("sites", listed).fill_nan(None).sort("site_id")
    if rows.is_empty() or rows["site_id"].is_duplicated().any():
        raise InputError(
            "There must be at least one site, and sites must list each site only once."
        )
    try:
        return Sites(tuple(map(Site.model_validate, rows.to_dicts())))
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(
            f'sites, column "{problem["loc"][0]}": "{problem["input"]}" cannot be used. '
            f"{problem['msg']}."
        ) from None


def _hourly_values(network: Network, readings: pl.DataFrame) -> pl.DataFrame:
    """Return the hourly values of the frame, and warn about rejected rows.

    The frame is read as a Parquet file, so that frames and files follow the same rules.
    """
    readings.write_parquet(buffer := io.BytesIO())
    source = network.settings.sources[0]
    file = MemoryFile(READINGS, None, source, 0, content=buffer.getvalue())
    read = read_network(network, [file])
    for _, row, reason in read.rejected.head(1).rows():
        problems = count(len(read.rejected), "problem")
        warnings.warn(f"{problems} in readings, the first in row {row}: {reason}", stacklevel=4)
    if read.hours.is_empty():
        raise InputError("readings has no value for any of the given variables and sites.")
    passes = {variable.name: variable.pass_ for variable in network.variables}
    hours = read.hours.drop("source").cast({pl.Enum: pl.String})
    return hours.with_columns(pass_=pl.col("variable").replace_strict(passes))
