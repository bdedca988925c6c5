"""The `rolling_fleet_forecasts` stage: the totals of each issue, for groups and the network."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
import polars as pl
from polars import col

from geo_pipeline.core.arrays import IntArray
from geo_pipeline.core.variables import Variable
from geo_pipeline.engine.day_checks import Check
from geo_pipeline.engine.preview import Plot, Preview
from geo_pipeline.engine.site_epochs import block_epochs, in_epoch_at_gate
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.workspace import DayTable, Workspace
from geo_pipeline.forecast.as_of import AsOfData
from geo_pipeline.forecast.ensemble import ForecastEnsemble
from geo_pipeline.forecast.model_choice import NO_WEATHER
from geo_pipeline.forecast.rolling.model import RollingModel
from geo_pipeline.stages.inputs.group_totals import (
    TOTAL_COLUMNS,
    PastErrors,
    group_totals,
    totals_table,
)
from geo_pipeline.stages.inputs.rolling_models import active_rolling_model
from geo_pipeline.stages.rolling_forecasts import STAGE as ROLLING_STAGE
from geo_pipeline.stages.rolling_forecasts import has_rolling_forecasts, issues_of
from geo_pipeline.store.tables import ISSUE_COLUMNS, table_spec

# The errors of the next hours are less alike between sites than those of later hours. So a total's
# band comes from the past errors of the same range of horizons. These hours begin a new range.
HORIZON_EDGES = (4, 25)


@in_epoch_at_gate
def rolling_fleet_forecasts(work: Workspace, day: date) -> DayTable:
    """Return the recipe of the totals of a day's issues, for each target that can be added up."""
    (site_forecasts,) = ROLLING_STAGE.recipes(work.full or work, day)
    order = "issued_at", "variable", ~col("is_network"), "group", "time"
    return totals_table(STAGE, work, site_forecasts, partial(_totals, work, day), order)


def _totals(
    work: Workspace, day: date, target: Variable, rows: pl.DataFrame
) -> Iterator[pl.DataFrame]:
    """Yield the totals for each range of horizons, with and without weather."""
    key = ["issued_at", "time", "horizon_hours"]
    lacks_weather = col("model").str.contains(NO_WEATHER).mean().over(key) > 0.5
    rows = rows.with_columns(
        has_weather=~lacks_weather & ("forecast" in work.network.passes),
        range=_range_of(rows["horizon_hours"].to_numpy()),
    )
    blocks = block_epochs(work, day, "forecast")

    def data_of(block: Workspace) -> AsOfData:
        # The first issue's readings serve all issues, so a later issue changes no earlier total.
        return issues_of(block, day)[0].reader().read(target)

    def totals_of(rows: pl.DataFrame, has_weather: bool) -> Iterator[pl.DataFrame]:
        def model_of(block: Workspace) -> RollingModel | None:
            return active_rolling_model(block, day, target, has_weather).model

        def fit_of(block: Workspace) -> ForecastEnsemble | None:
            return model.correction if (model := model_of(block)) else None

        past = PastErrors.of(blocks, fit_of, data_of)
        first = next(filter(None, map(model_of, blocks)), None)
        for (number,), part in rows.group_by("range", maintain_order=True):
            in_range = _range_of(first.horizons[past.kept]) == number if first else slice(None)
            yield from group_totals(target, part, key, replace(past, errors=past.errors[in_range]))

    for (has_weather,), part in rows.group_by("has_weather", maintain_order=True):
        yield from totals_of(part, bool(has_weather))


def _range_of(horizon_hours: IntArray) -> IntArray:
    return np.digitize(horizon_hours, HORIZON_EDGES)


def _incomplete_totals(work: Workspace, day: date, rows: pl.DataFrame) -> list[str]:
    sites = ROLLING_STAGE.compute(work, day)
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
    by_block=False,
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
