"""The `fleet_forecasts` stage: the total forecast of each group and of the whole network."""

from collections.abc import Iterator
from datetime import date

import polars as pl
from polars import col

from geo_pipeline.core.variables import Variable
from geo_pipeline.engine.blocks import blocks_of
from geo_pipeline.engine.day_checks import Check
from geo_pipeline.engine.preview import Plot, Preview
from geo_pipeline.engine.site_epochs import in_epoch_at_gate
from geo_pipeline.engine.site_starts import in_service
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.workspace import DayTable, Workspace
from geo_pipeline.forecast.model_choice import NO_WEATHER
from geo_pipeline.forecast.variant import Variant
from geo_pipeline.stages.features import chosen_variant
from geo_pipeline.stages.forecasters import active_forecaster
from geo_pipeline.stages.forecasts import forecasts
from geo_pipeline.stages.inputs.as_of_reader import AsOfReader
from geo_pipeline.stages.inputs.group_totals import TOTAL_COLUMNS, PastErrors, group_totals
from geo_pipeline.store.tables import (
    ISSUED_AT_COLUMN,
    table_spec,
)


@in_epoch_at_gate
def fleet_forecasts(work: Workspace, day: date) -> DayTable:
    """Return the recipe of a day's totals, for each target that can be added up."""
    site_forecasts, groups = forecasts(work, day), [site.group for site in work.network.sites]

    def compute() -> pl.DataFrame | None:
        rows = site_forecasts.load().drop_nulls("forecast")
        parts = [
            part
            for target in work.network.targets
            if target.is_additive and len(target_rows := rows.filter(variable=target.name))
            for part in _totals(work, day, target, target_rows)
        ]
        return pl.concat(parts) if parts else None

    return STAGE.day_table(
        work,
        day,
        compute,
        settings=groups,
        inputs=[site_forecasts],
        is_final=lambda _: site_forecasts.is_final(site_forecasts.load()),
    )


def _totals(
    work: Workspace, day: date, target: Variable, rows: pl.DataFrame
) -> Iterator[pl.DataFrame]:
    """Yield the rows of the network's total, then the rows of each group's total."""
    # Without a weather forecast, the weather causes most of the error. The sites' errors are then
    # more correlated, so they are taken from the model without weather.
    variant = chosen_variant(work)
    if variant.has_weather and rows["model"].str.contains(NO_WEATHER).sum() > len(rows) / 2:
        variant = Variant(has_weather=False)
    fits = [
        active_forecaster(work, day, target, variant, block).model if variant.is_fitted else None
        for block in blocks_of(work)
    ]
    data = [AsOfReader(work, [day], day, block.sites).read(target) for block in blocks_of(work)]
    past = PastErrors.of(fits, data)
    for part in group_totals(work, target, rows, ["time"], past.errors, past.floor):
        yield part.with_columns(day=day, issued_at=work.calendar.gate_of(day))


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
