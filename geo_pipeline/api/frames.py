"""The pipeline's own stages on a frame in memory."""

import io
import warnings
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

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

Variables = Mapping[str, Mapping[str, Any]]
# What errors call the call's arguments.
SETTINGS, READINGS = Path("settings"), "readings"
KEYS = ("kind", "timezone", "holidays", "detect", "repair", "features", "forecast")
EARLIEST = date(1900, 1, 1)


def clean_frame(
    readings: pl.DataFrame,
    variables: Variables,
    *,
    sites: pl.DataFrame | None = None,
    first: date | str | None = None,
    last: date | str | None = None,
    **settings: Any,
) -> pl.DataFrame:
    """The rows of `repaired_readings`, by default for all days of the readings.

    `readings` has the columns site_id and time, and one for each of the `variables`. These and
    the `settings` are written as in a network file, and `sites` as a site list.
    """
    work, hours = _open(readings, variables, sites, settings)
    latest = hours.select(pl.max("day")).item()
    days = _days(work, first or work.calendar.start, last or latest, latest)
    measured = hours.filter(pass_="measured").select(pl.max("time")).item()
    return _rows(
        replace(work, now=measured + HOUR) if measured else work, "repaired_readings", days
    )


def forecast_frame(
    readings: pl.DataFrame,
    variables: Variables,
    *,
    sites: pl.DataFrame | None = None,
    first: date | str | None = None,
    last: date | str | None = None,
    **settings: Any,
) -> pl.DataFrame:
    """The rows of `forecasts`, by default for the day after the last reading of a target.

    The arguments are those of `clean_frame`. Each day uses only what was known at its gate.
    """
    work, hours = _open(readings, variables, sites, settings)
    targets = [target.name for target in work.network.targets]
    latest = hours.filter(pl.col("variable").is_in(targets)).select(pl.max("day")).item()
    if latest is None:
        raise InputError('No variable with readings has role = "target". Give one that role.')
    ahead, most = latest + DAY, hours.select(pl.max("day")).item() + 2 * DAY
    days = _days(
        work, first or last or ahead, last or max(ahead, _day("first", first or ahead)), most
    )
    return _rows(replace(work, now=work.calendar.midnight(most + DAY)), "forecasts", days)


def _rows(work: Workspace, stage: str, days: list[date]) -> pl.DataFrame:
    with one_blas_thread():
        rows = pl.concat(STAGES[stage].compute(work, day) for day in days)
    return rows.sort("site_id", "variable", "time")


def _day(name: str, given: date | str) -> date:
    try:
        return date.fromisoformat(str(given))
    except ValueError:
        raise InputError(f'{name}: "{given}" is not a day. Write it as 2024-03-31.') from None


def _days(work: Workspace, first: date | str, last: date | str, most: date) -> list[date]:
    start, begin, end = work.calendar.start, _day("first", first), _day("last", last)
    if not start <= begin <= end <= most:
        raise InputError(
            f"first ({begin}) and last ({end}) must lie in that order from {start} to {most}."
        )
    return work.calendar.days(begin, end)


def _open(
    readings: pl.DataFrame,
    variables: Variables,
    sites: pl.DataFrame | None,
    settings: dict[str, Any],
) -> tuple[Workspace, pl.DataFrame]:
    """A workspace that begins with the readings, and their hourly values."""
    for key in settings.keys() - KEYS:
        raise InputError(f'"{key}" is no setting for a frame. {suggest(key, KEYS)}')
    source = {"path": READINGS, "site": "site_id", "time": "time"}
    fixed = {"name": READINGS, "start": EARLIEST, "sources": [source], "variables": variables}
    given = {"kind": "weather", "timezone": "UTC"} | settings | fixed
    readings = _with_site_ids(READINGS, readings)
    listed = readings.select("site_id").unique().drop_nulls() if sites is None else sites
    network = validate_network(Network(SETTINGS, parse_settings(SETTINGS, given), _sites(listed)))
    hours = _hours(network, readings)
    begun = network.settings.model_copy(update={"start": hours["day"].min()})
    firsts = hours.group_by("site_id", "pass_").agg(pl.min("day")).rows()
    hourly = HourlyValues(
        digests={},
        first_days={(site, pass_): day for site, pass_, day in firsts},
        hours=lambda day: hours.filter(day=day).drop("pass_"),
    )
    network = replace(network, settings=begun)
    return Workspace(network, InMemoryStore(), threads=CORES, hourly=hourly), hours


def _with_site_ids(name: str, rows: pl.DataFrame) -> pl.DataFrame:
    if not isinstance(rows, pl.DataFrame):
        raise InputError(f"{name} is no Polars DataFrame. From pandas, use polars.from_pandas.")
    if "site_id" not in rows.columns:
        raise InputError(f'{name} has no column "site_id". Add one, or rename the one it has.')
    return rows.with_columns(pl.col("site_id").cast(pl.String).str.strip_chars())


def _sites(listed: pl.DataFrame) -> Sites:
    rows = _with_site_ids("sites", listed).fill_nan(None).sort("site_id")
    if rows.is_empty() or rows["site_id"].is_duplicated().any():
        raise InputError("sites and readings need at least one site, and sites lists each once.")
    try:
        return Sites(tuple(map(Site.model_validate, rows.to_dicts())))
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(
            f'sites, column "{problem["loc"][0]}": "{problem["input"]}" cannot be used. '
            f"{problem['msg']}."
        ) from None


def _hours(network: Network, readings: pl.DataFrame) -> pl.DataFrame:
    """Read as a Parquet file would be. What is left out of it gets a warning."""
    readings.write_parquet(held := io.BytesIO())
    source = network.settings.sources[0]
    file = MemoryFile(Path(READINGS), READINGS, None, source, 0, content=held.getvalue())
    read = read_network(network, [file])
    for _, row, reason in read.rejected.head(1).rows():
        problems = count(len(read.rejected), "problem")
        warnings.warn(f"{problems} in readings, the first in row {row}: {reason}", stacklevel=4)
    if read.hours.is_empty():
        raise InputError("readings has no value of any of the variables at any of the sites.")
    passes = {variable.name: variable.pass_ for variable in network.variables}
    hours = read.hours.drop("source").cast({pl.Enum: pl.String})
    return hours.with_columns(pass_=pl.col("variable").replace_strict(passes))
