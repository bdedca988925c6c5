"""The declaration of a check on a stage's day, and the parts that several checks share."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import polars as pl

from geo_pipeline.engine.reporting_sites import established_sites
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.text.wording import first_few

# Takes a workspace, a day and the stage's rows for that day. Returns a text for each problem.
FindProblems = Callable[[Workspace, date, pl.DataFrame], list[str]]


@dataclass(frozen=True)
class Check:
    """An asset check. Without `by_day`, its problems belong to no day, and it is listed once."""

    name: str
    description: str
    find: FindProblems
    by_day: bool = True


def sites_where(test: pl.Expr, problem: str) -> FindProblems:
    """Return a check function that names the sites for whose rows the aggregate `test` is true."""

    def find(_: Workspace, __: date, rows: pl.DataFrame) -> list[str]:
        sites = rows.group_by("site_id").agg(met=test).filter("met")["site_id"].sort()
        return [f"{problem} at {first_few(sites)}"] if len(sites) else []

    return find


def at_established_sites(find: FindProblems) -> FindProblems:
    """Return a check function that ignores new and silent sites. `readings_arrived` names those."""

    def find_at_sites(work: Workspace, day: date, rows: pl.DataFrame) -> list[str]:
        if not (sites := established_sites(work, day)):
            return []
        return find(
            work, day, rows.filter(pl.col("site_id").is_in(sites)) if "site_id" in rows else rows
        )

    return find_at_sites


def in_measurements(find: FindProblems) -> FindProblems:
    """Return a check function that ignores weather forecasts, which no technician can mend."""
    return lambda work, day, rows: find(work, day, rows.filter(~is_forecast_role(work)))


def in_supplied_features(find: FindProblems) -> FindProblems:
    """Return a check function that ignores the features that have no value at any site.

    It does so only with fetched weather, because the provider's model may lack some variables.
    """

    def find_in_supplied(work: Workspace, day: date, rows: pl.DataFrame) -> list[str]:
        is_supplied = pl.col("value").is_not_null().any().over("feature")
        return find(work, day, rows.filter(is_supplied) if work.network.fetched_variables else rows)

    return find_in_supplied


def when_due(find: FindProblems) -> FindProblems:
    """Return a check function that ignores measurements until their day is over."""

    def find_in_due_rows(work: Workspace, day: date, rows: pl.DataFrame) -> list[str]:
        return find(work, day, rows if work.is_over(day) else rows.filter(is_forecast_role(work)))

    return find_in_due_rows


def is_forecast_role(work: Workspace) -> pl.Expr:
    """Return an expression that is true for the rows of weather forecasts."""
    return pl.col("variable").is_in([v.name for v in work.network.variables_of("forecast")])
