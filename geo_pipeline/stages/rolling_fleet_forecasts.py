"""The `rolling_fleet_forecasts` stage: the totals of each issue, for groups and the network."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl
from polars import col

from geo_pipeline.core.arrays import IntArray
from geo_pipeline.core.variables import Variable
from geo_pipeline.engine.blocks import blocks_of
from geo_pipeline.engine.day_checks import Check
from geo_pipeline.engine.preview import Plot, Preview
from geo_pipeline.engine.site_epochs import in_epoch_at_gate
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.workspace import DayTable, Workspace
from geo_pipeline.forecast.model_choice import NO_WEATHER
from geo_pipeline.stages.inputs.group_totals import TOTAL_COLUMNS, PastErrors, group_totals
from geo_pipeline.stages.inputs.rolling_models import active_rolling_model
from geo_pipeline.stages.rolling_forecasts import (
    has_rolling_forecasts,
    issues_of,
    rolling_forecasts,
)
from geo_pipeline.store.tables import ISSUE_COLUMNS, table_spec

# The errors of the next hours are less alike between sites than those of later hours. So a total's
# band comes from the past errors of the same range of horizons. These hours begin a new range.
HORIZON_EDGES = (4, 25)


@in_epoch_at_gate
def rolling_fleet_forecasts(work: Workspace, day: date) -> DayTable:
    """Return the recipe of the totals of a day's issues, for each target that can be added up."""
    site_forecasts = rolling_forecasts(work, day)

    def compute() -> pl.DataFrame | None:
        rows = site_forecasts.load().drop_nulls("forecast")
        parts = [
            part
            for target in work.network.targets
            if target.is_additive and len(target_rows := rows.filter(variable=target.name))
            for part in _totals(work, day, target, target_rows)
        ]
        order = "issued_at", "variable", ~col("is_network"), "group", "time"
        return pl.concat(parts).with_columns(day=day).sort(order) if parts else None

    return STAGE.day_table(
        work,
        day,
        compute,
        settings=[site.group for site in work.network.sites],
        inputs=[site_forecasts],
        is_final=lambda _: site_forecasts.is_final(site_forecasts.load()),
    )


def _totals(
    work: Workspace, day: date, target: Variable, rows: pl.DataFrame
) -> Iterator[pl.DataFrame]:
    """Yield the totals for each range of horizons, with and without weather."""
    # The first issue's readings serve all issues, so that a later issue changes no earlier total.
    first = issues_of(work, day)[0]
    key = ["issued_at", "time", "horizon_hours"]
    lacks_weather = col("model").str.contains(NO_WEATHER).mean().over(key) > 0.5
    rows = rows.with_columns(
        has_weather=~lacks_weather & ("forecast" in work.network.passes),
        range=_range_of(rows["horizon_hours"].to_numpy()),
    )
    data = [first.reader(block).read(target) for block in blocks_of(work)]
    for (has_weather, number), part in rows.group_by("has_weather", "range", maintain_order=True):
        models = [
            active_rolling_model(work, day, target, bool(has_weather), block).model
            for block in blocks_of(work)
        ]
        past = PastErrors.of([model.correction if model else None for model in models], data)
        errors = past.errors
        if first_model := next(filter(None, models), None):
            errors = errors[_range_of(first_model.horizons) == number]
        yield from group_totals(work, target, part, key, errors, past.floor)


def _range_of(horizon_hours: IntArray) -> IntArray:
    return np.digitize(horizon_hours, HORIZON_EDGES)


def _incomplete_totals(work: Workspace, day: date, rows: pl.DataFrame) -> list[str]:
    sites = rolling_forecasts(work, day).load()
    lacking = sites.filter(col("forecast").is_null(), col("variable").is_in(set(rows["variable"])))
    return [
        f"the total of {name} lacks {count} of its sites"
        for name, count in lacking.group_by("variable").agg(col("site_id").n_unique()).rows()
    ]


STAGE = Stage(
    name="rolling_fleet_forecasts",
    version=1,
    recipe=rolling_fleet_forecasts,
    applies_to=lambda network: (
        has_rolling_forecasts(network) and any(target.is_additive for target in network.targets)
    ),
    table=table_spec(
        "issue, group, hour and target",
        day=ISSUE_COLUMNS["day"],
        **TOTAL_COLUMNS,
        issued_at=ISSUE_COLUMNS["issued_at"],
        horizon_hours=ISSUE_COLUMNS["horizon_hours"],
    ),
    checks=[
        Check(
            "rolling_totals_are_whole",
            "The network's total includes every site in service.",
            _incomplete_totals,
        )
    ],
    preview=Preview(
        {"issues": col("issued_at").n_unique(), "peak": col("forecast").max()},
        Plot(
            ("forecast", "p10", "p90"),
            where=col("is_network") & (col("issued_at") == col("issued_at").max()),
        ),
    ),
)
