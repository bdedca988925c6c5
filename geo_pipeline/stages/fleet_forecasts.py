"""The `fleet_forecasts` stage: the total forecast of each group and of the whole network."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl
from polars import col

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.panel import locate
from geo_pipeline.core.variables import Variable
from geo_pipeline.engine.blocks import blocks_of
from geo_pipeline.engine.day_checks import Check
from geo_pipeline.engine.preview import Plot, Preview
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.workspace import DayTable, Workspace
from geo_pipeline.forecast.bands import COLUMNS
from geo_pipeline.forecast.model_choice import NO_WEATHER
from geo_pipeline.forecast.totals import past_deviations, total_forecast
from geo_pipeline.forecast.variant import Variant
from geo_pipeline.stages.features import chosen_variant
from geo_pipeline.stages.forecasters import active_forecaster
from geo_pipeline.stages.forecasts import forecasts
from geo_pipeline.stages.hourly_readings import in_service
from geo_pipeline.stages.inputs.as_of_reader import AsOfReader
from geo_pipeline.store.tables import (
    BAND_COLUMNS,
    COUNT,
    FLAG,
    ISSUED_AT_COLUMN,
    KEY_COLUMNS,
    TEXT,
    table_spec,
)

# The value of the column `group` for the total of all sites.
WHOLE_NETWORK = "all"


@in_site_epoch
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
    hours, sites = work.calendar.hours(day), work.network.sites
    values = np.full((len(hours), len(sites), len(COLUMNS)), np.nan)
    cells = locate(rows, hours, sites, "variable", [target.name])[:2]
    values[cells] = rows.select(COLUMNS).to_numpy()

    # Without a weather forecast, the weather causes most of the error. The sites' errors are then
    # more correlated, so they are taken from the model without weather.
    variant = chosen_variant(work)
    if variant.has_weather and rows["model"].str.contains(NO_WEATHER).sum() > len(rows) / 2:
        variant = Variant(has_weather=False)
    errors, floor = _past_errors(work, day, target, variant)

    groups = np.array([site.group for site in sites], object)
    has_forecast = np.isfinite(values).all(axis=(0, 2))
    for group in [None, *sorted(set(groups[has_forecast]) - {None})]:
        members = has_forecast & ((groups == group) | (group is None))
        if members.any():
            totals = total_forecast(values[:, members], errors[:, members], floor[members])
            yield pl.DataFrame(totals, COLUMNS, orient="row").with_columns(
                day=day,
                group=pl.lit(group or WHOLE_NETWORK),
                is_network=group is None,
                time=hours.time,
                variable=pl.lit(target.name),
                sites=members.sum(),
                issued_at=work.calendar.gate_of(day),
            )


def _past_errors(
    work: Workspace, day: date, target: Variable, variant: Variant
) -> tuple[FloatArray, FloatArray]:
    """Return the past errors as `[scenario, site]`, and each site's lowest allowed value.

    A scenario is the same past hour in all blocks.
    """
    blocks, floors, deviations = blocks_of(work), [], []
    fits = [
        active_forecaster(work, day, target, variant, block).model
        for block in blocks
        if variant.is_fitted
    ]
    for block in blocks:
        as_of = AsOfReader(work, [day], day, block.sites).read(target)
        floors.append(as_of.floor)
        deviations += [] if any(fits) else [past_deviations(as_of)]
    if deviations:
        return np.hstack(deviations), np.concatenate(floors)
    hours = next(fit.scenarios for fit in fits if fit)
    errors = np.full((len(hours), len(work.network.sites)), np.nan, np.float32)
    for block, fit in zip(blocks, fits, strict=True):
        if fit:
            _, positions, block_positions = np.intersect1d(
                hours, fit.scenarios, return_indices=True
            )
            errors[positions, block.sites] = fit.errors[block_positions]
    return errors.astype(float), np.concatenate(floors)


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
    version=1,
    recipe=fleet_forecasts,
    applies_to=lambda network: any(target.is_additive for target in network.targets),
    is_due_at_gate=True,
    table=table_spec(
        "group, hour and target",
        "day",
        group=(TEXT, "A group of the site list, or `all`"),
        is_network=(FLAG, "True for the total of all sites"),
        time=KEY_COLUMNS["time"],
        variable=KEY_COLUMNS["variable"],
        **BAND_COLUMNS,
        sites=(COUNT, "The number of sites in the total"),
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
