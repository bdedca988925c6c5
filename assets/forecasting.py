"""The assets that make the day-ahead forecasts."""

from dagster import AssetExecutionContext

from geo_pipeline import stages
from geo_pipeline.assets.cleaning import (
    autoencoder,
    expected_output,
    hourly_readings,
    repaired_readings,
    thresholds,
    tracked_faults,
)
from geo_pipeline.assets.network_assets import Result
from geo_pipeline.assets.stage_assets import materialize, stage_asset
from geo_pipeline.resources.workspace import WorkspaceResource
from geo_pipeline.stages.features import reads_autoencoder
from geo_pipeline.stages.forecasters import fits_forecasters
from geo_pipeline.stages.inputs.as_of_reader import gate_splits_a_day

# If the gate lies within a day, the hours before the gate are checked again without the later ones.
BEFORE_THE_GATE = [
    (hourly_readings, gate_splits_a_day),
    (thresholds, gate_splits_a_day),
    (tracked_faults, gate_splits_a_day),
    (expected_output, lambda network: gate_splits_a_day(network) and bool(network.plants)),
]
EMBEDDING = (autoencoder, reads_autoencoder)


@stage_asset(group="forecasting", deps=[repaired_readings], deps_if=[EMBEDDING, *BEFORE_THE_GATE])
def features(context: AssetExecutionContext, workspace: WorkspaceResource) -> Result:
    """The inputs of each hour's forecast, as known at the gate: weather, the sun and past readings.

    This table is for you to inspect. No other stage reads it: `forecasts` builds the same features
    in memory.
    """
    return materialize(stages.features.STAGE, context, workspace)


@stage_asset(group="forecasting", kind="catboost", deps=[repaired_readings], deps_if=[EMBEDDING])
def forecasters(context: AssetExecutionContext, workspace: WorkspaceResource) -> Result:
    """The forecaster that is active on the day, its error on held-out days, and its main inputs.

    `forecast.method` chooses the forecaster. It is fitted again every `forecast.refit_days` days.
    """
    return materialize(stages.forecasters.STAGE, context, workspace)


@stage_asset(
    group="forecasting",
    kind="catboost",
    deps=[repaired_readings],
    deps_if=[(forecasters, fits_forecasters), EMBEDDING, *BEFORE_THE_GATE],
)
def forecasts(context: AssetExecutionContext, workspace: WorkspaceResource) -> Result:
    """The day-ahead forecast for each site and hour, with its 10th, 50th and 90th percentiles.

    If an input is missing, a simpler model is used, and the column `model` says why.
    """
    return materialize(stages.forecasts.STAGE, context, workspace)


@stage_asset(
    group="forecasting",
    deps=[forecasts, repaired_readings],
    deps_if=[(forecasters, fits_forecasters), *BEFORE_THE_GATE],
)
def fleet_forecasts(context: AssetExecutionContext, workspace: WorkspaceResource) -> Result:
    """The total forecast of each group of sites, and of the whole network.

    Its band takes into account that nearby sites often have errors in the same direction.
    """
    return materialize(stages.fleet_forecasts.STAGE, context, workspace)
