"""The `hourly_readings` stage, and which sites are in service on a day."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from geo_pipeline.core.calendar import DAY, HOUR
from geo_pipeline.core.variables import Pass
from geo_pipeline.engine.hourly_cache import hourly_values_of
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.table_panels import row_grid
from geo_pipeline.engine.workspace import DayTable, Workspace, once_per_workspace
from geo_pipeline.ingest.aggregate.notes import with_notes

KEY = ["site_id", "time", "variable"]


@once_per_workspace
def in_service(work: Workspace, day: date, pass_: Pass) -> list[str]:
    """The sites that the pass knows of on this day.

    A site without a `start` begins with its first reading. The forecast pass knows of the
    measurements up to the day's gate.
    """
    files, calendar = hourly_values_of(work), work.calendar
    known_by = {"forecast": day, "measured": day}
    if pass_ == "forecast":
        known_by["measured"] = calendar.last_whole_day(day)
    begun = {site for (site, of), first in files.first_days.items() if first <= known_by[of]}
    if pass_ == "forecast" and calendar.gate and day - DAY in files.first_days.values():
        hours = files.hours(day - DAY).filter(pl.col("time") <= calendar.gate_of(day) - HOUR)
        begun |= set(hours["site_id"])

    return [
        site.site_id
        for site in work.network.sites
        if (site.start <= day if site.start else site.site_id in begun)
        and day <= (site.end or date.max)
    ]


@in_site_epoch
def hourly_readings(work: Workspace, day: date, pass_: Pass) -> DayTable:
    """A row for each hour of a site in service, with or without samples; measured, once past."""
    files, sites = hourly_values_of(work), in_service(work, day, pass_)
    hours = work.calendar.hours(day)
    if pass_ == "measured" and not work.is_over(day):
        hours_past = (work.now - work.calendar.midnight(day)) // HOUR
        hours = hours[np.arange(len(hours)) < hours_past]

    def compute() -> pl.DataFrame:
        names = [variable.name for variable in work.network.variables_of(pass_)]
        rows = row_grid(day, hours, sites, "variable", names)
        found = _own_or_shared(files.hours(day), rows)
        rows = rows.join(found, KEY, how="left", maintain_order="left")
        rows = rows.with_columns(pl.col("samples", "dropped", "flag").fill_null(0))
        return with_notes(rows, {variable.name: variable for variable in work.network.variables})

    content = [files.digests.get((day, pass_)), sites, len(hours)]
    return work.table("hourly_readings", day, compute, part=pass_, version=3, settings=content)


def _own_or_shared(found: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """A source that serves all sites stands in wherever a site has no sample of its own."""
    own = found.drop("day").drop_nulls("site_id")
    shared = found.filter(pl.col("site_id").is_null()).drop("day", "site_id")
    lacking = rows.select(KEY).join(own, KEY, how="anti")
    return pl.concat([own, lacking.join(shared, ["time", "variable"])], how="diagonal")


def readings_of(work: Workspace, days: Sequence[date], pass_: Pass) -> list[DayTable]:
    return [hourly_readings(work, day, pass_) for day in days]
