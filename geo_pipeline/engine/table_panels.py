"""Conversion between the long tables of the store and the panels that methods use."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from geo_pipeline.core.arrays import TextArray
from geo_pipeline.core.calendar import Hours
from geo_pipeline.core.events import EVENTS, PASSING_EVENTS
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.variables import Pass, Variable
from geo_pipeline.detect.flags import IS_VALID, Status
from geo_pipeline.detect.lasting.faults import METHODS
from geo_pipeline.engine.workspace import DayTable, Workspace
from geo_pipeline.production.assessment import FAULTS
from geo_pipeline.store.tables import TIME

STATUS = pl.Enum([status.name for status in Status])
# A day with snow or ice is also low in the hours that have no event.
IS_WINTER_DAY = pl.col("event").is_in(["snow", "icing"]).any().over("site_id", "variable")
IS_RUNNING = IS_VALID & pl.col("event").ne_missing("outage") & ~IS_WINTER_DAY
IS_CORRECTED = pl.col("method").is_in(METHODS.values())
MEASURED = pl.when(IS_VALID).then("raw").when(IS_CORRECTED).then("value")
LEVEL_FAULTS = ["offset", "drift", "gain", "swap", "unusual"]
# What `expected_output` can find in an hour. The view "finding" numbers them from 1.
FINDINGS = [*EVENTS, *FAULTS]
# The ways in which `read_panel` can turn a row of a table into one number.
VIEWS = {
    "value": pl.col("value"),
    # If all samples of an hour were impossible, this is one of them.
    "as_written": pl.coalesce("value", "impossible"),
    "span": pl.col("span"),
    "gap_total": pl.col("gap_total"),
    "gap_hours": pl.col("gap_hours"),
    "status": pl.col("status").cast(STATUS).to_physical(),
    "sigma": pl.col("sigma"),
    "suspicion": pl.col("suspicion"),
    "corrected": pl.col("corrected"),
    "is_anomaly": pl.col("is_anomaly"),
    "finding": pl.coalesce("event", "fault").cast(pl.Enum(FINDINGS)).to_physical() + 1,
    "is_event": pl.col("event").is_in(PASSING_EVENTS).fill_null(False),
    "without_derating": pl.when(pl.col("event") == "derating").then("expected"),
    "passed": pl.when(IS_VALID).then("raw"),
    # Measured values that are sound or corrected. "ordinary" also leaves out events.
    "valid": MEASURED,
    "ordinary": pl.when(pl.col("event").is_null()).then(MEASURED),
    # For finding changes. A moved sensor is flagged as an offset, so such values are kept here.
    "lasting": pl.when(IS_RUNNING | pl.col("fault").is_in(LEVEL_FAULTS))
    .then("raw")
    .when(IS_CORRECTED)
    .then("value"),
    # What other sites are compared with, so that they are not blamed for this site's fault.
    "reference": pl.when((IS_VALID | IS_CORRECTED) & pl.col("event").is_null()).then("value"),
}


def blank_panel(work: Workspace, days: Sequence[date], variables: tuple[Variable, ...]) -> Panel:
    """Return a panel of these days and variables that holds only NaN."""
    calendar, sites = work.calendar, work.network.sites
    first = calendar.hours(calendar.start)
    hours = Hours.join([first[np.zeros(len(first), bool)], *map(calendar.hours, days)])
    return Panel(hours, sites, variables, np.full((len(hours), len(sites), len(variables)), np.nan))


def read_panel(
    work: Workspace, tables: Sequence[DayTable], pass_: Pass, view: str = "value"
) -> Panel:
    """Return one of the `VIEWS` of consecutive days' tables."""
    variables, epoch = work.network.variables_of(pass_), work.network_fingerprint
    empty, last = blank_panel(work, [], variables), dict[str, Any]()

    def series_positions(rows: pl.DataFrame) -> np.ndarray:
        """Return each row's place in `[site, variable]`. Most days have them in the same order."""
        if not (last and all(rows[name].equals(last[name]) for name in ("site_id", "variable"))):
            _, site, index = empty.locate(rows)
            last.update(rows.to_dict(), positions=site * len(variables) + index)
        return last["positions"]

    def values_of(table: DayTable) -> np.ndarray:
        def cell_positions() -> np.ndarray:
            rows, hours = rows_of_epoch(work, table), work.calendar.hours(table.day)
            hour = np.searchsorted(hours.time, rows["time"].to_numpy())
            return hour * len(work.network.sites) * len(variables) + series_positions(rows)

        def as_array() -> np.ndarray:
            hours, sites = work.calendar.hours(table.day), work.network.sites
            values = np.full((len(hours), len(sites), len(variables)), np.nan)
            cells = rows_of_epoch(work, table).select(VIEWS[view].cast(pl.Float64)).to_series()
            flat = work.store.cached((table.fingerprint, epoch, "cell positions"), cell_positions)
            values.ravel()[flat] = cells.to_numpy()
            return values

        return work.store.cached((table.fingerprint, epoch, view), as_array)

    hours = Hours.join([empty.hours, *(work.calendar.hours(table.day) for table in tables)])
    values = np.concatenate([empty.values, *map(values_of, tables)])
    return replace(empty, hours=hours, values=values)


def rows_of_epoch(work: Workspace, table: DayTable) -> pl.DataFrame:
    """Return a table's rows, without those of the sites that join after the workspace's epoch."""
    if work.full is None:
        return table.load()
    return work.store.cached(
        (table.fingerprint, work.network_fingerprint, "rows"),
        lambda: table.load().filter(pl.col("site_id").is_in(work.network.sites.ids)),
    )


def row_grid(
    day: date, hours: Hours, sites: Sequence[str], column: str, names: Sequence[str]
) -> pl.DataFrame:
    """Return a row for each site, hour and name, with the names in `column`."""
    return (
        site_rows(day, sites)
        .join(
            pl.DataFrame({"time": hours.time}).cast(TIME), how="cross", maintain_order="left_right"
        )
        .join(
            pl.DataFrame({column: names}, {column: pl.String}),
            how="cross",
            maintain_order="left_right",
        )
    )


def site_rows(day: date, sites: Sequence[str]) -> pl.DataFrame:
    """Return a row for each site, with the columns site_id and day."""
    return pl.DataFrame({"site_id": sites}, {"site_id": pl.String}).with_columns(day=day)


def text_series(cells: TextArray) -> pl.Series:
    """Return an array of texts and None as a Polars column."""
    return pl.Series(cells.tolist(), dtype=pl.String)
