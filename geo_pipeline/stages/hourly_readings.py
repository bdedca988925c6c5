"""The `hourly_readings` stage: the value of each variable at each site in each hour."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl
from polars import col

from geo_pipeline.config.network import Network
from geo_pipeline.config.overrides import Override
from geo_pipeline.core.calendar import DAY, HOUR
from geo_pipeline.core.variables import Pass
from geo_pipeline.engine.day_checks import Check, is_forecast_role, sites_where, when_due
from geo_pipeline.engine.fingerprint_cache import with_cached_fingerprint
from geo_pipeline.engine.hourly_cache import hourly_values_of, open_hourly_cache
from geo_pipeline.engine.preview import Plot, Preview
from geo_pipeline.engine.reporting_sites import last_day_of_export
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.site_starts import in_service, service_fingerprint
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.table_panels import row_grid
from geo_pipeline.engine.workspace import DayTable, Workspace
from geo_pipeline.forecast.weather_gaps import KEY_QUANTITIES
from geo_pipeline.ingest.aggregate.notes import with_notes
from geo_pipeline.ingest.sources import kept_files
from geo_pipeline.ingest.sources.read_files import NOT_READ
from geo_pipeline.store.tables import COUNT, NUMBER, SITE_HOUR_VARIABLE, TEXT, table_spec
from geo_pipeline.text.wording import first_few

KEY = ["site_id", "time", "variable"]


@with_cached_fingerprint
@in_site_epoch
def hourly_readings(work: Workspace, day: date, pass_: Pass) -> DayTable:
    """Return the recipe of a day, with a row for each hour, variable and site in service.

    An hour without samples also has a row. The measured pass has only the hours that have ended.
    """
    hourly, hours = hourly_values_of(work), work.calendar.hours(day)
    if pass_ == "measured" and not work.is_over(day):
        hours_past = (work.now - work.calendar.midnight(day)) // HOUR
        hours = hours[np.arange(len(hours)) < hours_past]

    def compute() -> pl.DataFrame:
        names = [variable.name for variable in work.network.variables_of(pass_)]
        rows = row_grid(day, hours, in_service(work, day, pass_), "variable", names)
        found = _own_or_shared(hourly.hours(day), rows)
        rows = rows.join(found, KEY, how="left", maintain_order="left")
        if pass_ == "forecast" and work.network.fetched_variables:
            rows = _without_unsupplied(work.network, rows)
        rows = rows.with_columns(pl.col("samples", "dropped", "flag").fill_null(0))
        return with_notes(rows, {variable.name: variable for variable in work.network.variables})

    content = [hourly.digests.get((day, pass_)), service_fingerprint(work, day, pass_), len(hours)]
    return STAGE.day_table(work, day, compute, part=pass_, settings=content)


def _own_or_shared(found: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """Return each site's own hours, and the hours of a source for all sites where it has none."""
    own = found.drop("day").drop_nulls("site_id")
    shared = found.filter(pl.col("site_id").is_null()).drop("day", "site_id")
    without_sample = rows.select(KEY).join(own, KEY, how="anti")
    return pl.concat([own, without_sample.join(shared, ["time", "variable"])], how="diagonal")


def _without_unsupplied(network: Network, rows: pl.DataFrame) -> pl.DataFrame:
    """Return a day's rows without the fetched variables that a site's weather model does not have.

    Those are not gaps. They have no sample on a day on which the site has a key variable.
    """
    quantities = next(iter(KEY_QUANTITIES[network.settings.kind]), None)
    keys = [v.name for v in network.variables if not quantities or v.quantity in quantities]
    is_fetched = col("variable").is_in(network.fetched_variables)
    has_sample = col("samples").is_not_null()
    has_key = (is_fetched & col("variable").is_in(keys) & has_sample).any().over("site_id")
    return rows.filter(~(is_fetched & has_key) | has_sample.any().over("site_id", "variable"))


def readings_of(work: Workspace, days: Sequence[date], pass_: Pass) -> list[DayTable]:
    """Return the recipes of the hourly readings of these days."""
    return [hourly_readings(work, day, pass_) for day in days]


def overrides_of(work: Workspace, days: Sequence[date], pass_: Pass) -> list[Override]:
    """Return the overrides that apply to these days and this pass.

    A recipe has only these in its fingerprint, so that a new override leaves other days fresh.
    """
    if not days:
        return []
    names = {None, *(variable.name for variable in work.network.variables_of(pass_))}
    start, end = work.calendar.midnight(days[0]), work.calendar.midnight(days[-1] + DAY)
    return [o for o in work.network.overrides if o.variable in names and o.touches(start, end)]


def _rejected_rows(work: Workspace, day: date, _: pl.DataFrame) -> list[str]:
    start, end = work.calendar.midnight(day), work.calendar.midnight(day + DAY)
    rows = open_hourly_cache(work).rejected_times.load()
    rows = rows.filter(
        ~col("reason").str.starts_with(NOT_READ),
        ((col("first") < end) & (col("last") >= start)).fill_null(True),
    ).drop("first", "last")
    return [
        f"{len(rows)} in rejected_rows, the first in {file} line {line}: {reason}"
        for file, line, reason in rows.head(1).rows()
    ]


def _unreadable_files(work: Workspace, *_: object) -> list[str]:
    rows = open_hourly_cache(work).rejected.load().filter(col("reason").str.starts_with(NOT_READ))
    others = rows["file"].unique(maintain_order=True)[1:]
    also = f" Also not read: {first_few(others)}." if len(others) else ""
    return [f"{file} was {reason}{also}" for file, _, reason in rows.head(1).rows()]


def _missing_readings(work: Workspace, day: date, rows: pl.DataFrame) -> list[str]:
    if rows.is_empty() and work.is_over(day):
        return ["no site has a reading yet"]
    if day == last_day_of_export(work):
        rows = rows.filter(
            col("time") <= col("time").filter(col("value").is_not_null()).max().over("variable")
        )
    is_sparse, is_forecast = col("value").is_null().mean() > 0.5, is_forecast_role(work)
    problems = []
    for what, part in (("measurements", ~is_forecast), ("weather forecasts", is_forecast)):
        find = sites_where(is_sparse, f"over half of the {what} are missing")
        problems += find(work, day, rows.filter(part))
    return problems


STAGE = Stage(
    name="hourly_readings",
    version=4,
    other_versions=[kept_files.VERSION],
    recipe=hourly_readings,
    by_pass=True,
    is_quick=True,
    table=table_spec(
        "site, hour and variable",
        *SITE_HOUR_VARIABLE,
        value=(NUMBER, "The value in the variable's unit. For a category, a number for its label"),
        samples=(COUNT, "The number of samples in the hour"),
        samples_due=(COUNT, "The number of samples that the logger's interval would give"),
        span=(NUMBER, "The highest sample minus the lowest"),
        impossible=(
            NUMBER,
            "An impossible sample that was left out. An hour with no other sample is faulty. For "
            "such an hour of a target, this is the mean or the sum of its samples",
        ),
        gap_total=(NUMBER, "In the last hour of a counter's gap: the rise across the gap"),
        gap_hours=(COUNT, "The number of hours that `gap_total` covers"),
        note=(TEXT, "Why samples are missing"),
        label=(TEXT, "The label of a category"),
    ),
    checks=[
        Check(
            "readings_arrived",
            "Each site has at least half of its values.",
            when_due(_missing_readings),
        ),
        Check("files_were_readable", "Every file could be read.", _unreadable_files, by_day=False),
        Check("rows_were_readable", "No row of this day was rejected.", _rejected_rows),
    ],
    preview=Preview(
        {"share missing": col("value").is_null().mean(), "samples": col("samples").sum()},
        Plot(("value",)),
    ),
)
