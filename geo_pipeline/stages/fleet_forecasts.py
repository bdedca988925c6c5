"""The `fleet_forecasts` stage: the total forecast of each group and of the whole network."""

from collections.abc import Iterator
from datetime import date
from functools import partial

import polars as pl
from polars import col

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.variables import Variable
from geo_pipeline.engine.day_checks import Check
from geo_pipeline.engine.preview import Plot, Preview
from geo_pipeline.engine.site_epochs import block_epochs, in_epoch_at_gate
from geo_pipeline.engine.site_starts import in_service
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.workspace import DayTable, Workspace
from geo_pipeline.forecast.as_of import AsOfData
from geo_pipeline.forecast.ensemble import ForecastEnsemble
from geo_pipeline.forecast.model_choice import NO_WEATHER
from geo_pipeline.forecast.variant import Variant
from geo_pipeline.stages.features import chosen_variant
from geo_pipeline.stages.forecasters import active_forecaster
from geo_pipeline.stages.forecasts import STAGE as FORECASTS_STAGE
from geo_pipeline.stages.inputs.as_of_reader import AsOfReader
from geo_pipeline.stages.inputs.candidates import StoredForecasts
from geo_pipeline.stages.inputs.group_totals import (
    TOTAL_COLUMNS,
    PastErrors,
    group_totals,
    totals_table,
)
from geo_pipeline.store.tables import ISSUED_AT_COLUMN, table_spec


@in_epoch_at_gate
def fleet_forecasts(work: Workspace, day: date) -> DayTable:
    """Return the recipe of a day's totals, for each target that can be added up."""
    (site_forecasts,) = FORECASTS_STAGE.recipes(work.full or work, day)
    return totals_table(STAGE, work, site_forecasts, partial(_totals, work, day))


def _totals(
    work: Workspace, day: date, target: Variable, rows: pl.DataFrame
) -> Iterator[pl.DataFrame]:
    """Yield the rows of the network's total, then the rows of each group's total."""
    # Without a weather forecast, the weather causes most of the error. The sites' errors are then
    # more correlated, so they are taken from the model without weather.
    variant = chosen_variant(work)
    if variant.has_weather and rows["model"].str.contains(NO_WEATHER).sum() > len(rows) / 2:
        variant = Variant(has_weather=False)

    def fit_of(block: Workspace) -> ForecastEnsemble | None:
        return active_forecaster(block, day, target, variant).model if variant.is_fitted else None

    def data_of(block: Workspace) -> AsOfData:
        return AsOfReader(block, [day], day).read(target)

    def floor_of(block: Workspace) -> FloatArray:
        stored = StoredForecasts(block, day, target).stored_floor()
        return data_of(block).floor if stored is None else stored

    past = PastErrors.of(block_epochs(work, day, "forecast"), fit_of, data_of, floor_of)
    for part in group_totals(target, rows, ["time"], past):
        yield part.with_columns(issued_at=work.calendar.gate_of(day))


def _incomplete_totals(work: Workspace, day: date, rows: pl.DataFrame) -> list[str]:
    expected = len(in_service(work, day, "forecast"))
    incomplete = rows.filter("is_network", col("sites") < expected).unique(
        "variable", maintain_order=True
    )
    return [
        f"{name} is the total of only {n} of {expected} sites"
        for name, n in incomplete["variable", "sites"].rows()
    ]


STAGE = Stage(
    name="fleet_forecasts",
    version=2,
    recipe=fleet_forecasts,
    applies_to=lambda network: any(target.is_additive for target in network.targets),
    is_due_at_gate=True,
    by_block=False,
    table=table_spec(
        "group, hour and target",
        "day",
        **TOTAL_COLUMNS,
        issued_at=ISSUED_AT_COLUMN,
    ),
    checks=[
        Check(
            "totals_are_whole",
            "The network's total includes every site in service.",
            _incomplete_totals,
        )
    ],
    preview=Preview(
        {
            "peak": col("forecast").max(),
            "groups": col("group").filter(~col("is_network")).n_unique(),
        },
        Plot(("forecast", "p10", "p90"), where=col("is_network")),
    ),
)
