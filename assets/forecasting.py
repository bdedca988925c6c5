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
from geo_pipeline.stages.rolling_forecasts import issues_split_days

# A forecast undoes each lasting fault that is known at its gate, from the fault's beginning.
CORRECTED_READINGS = (repaired_readings, tracked_faults)
# If the gate lies within a day, the hours before the gate are checked again without the later ones.
CHECKED_AGAIN = (hourly_readings, thresholds)
BEFORE_THE_GATE = [(asset, gate_splits_a_day) for asset in CHECKED_AGAIN]
BEFORE_AN_ISSUE = [(asset, issues_split_days) for asset in CHECKED_AGAIN]
# A plant's expected output shows how much a new derating takes.
PLANTS = (expected_output, lambda network: bool(network.plants))
EMBEDDING = (autoencoder, reads_autoencoder)


@stage_asset(
    group="forecasting", deps=CORRECTED_READINGS, deps_if=[EMBEDDING, PLANTS, *BEFORE_THE_GATE]
)
def features(context: AssetExecutionContext, workspace: WorkspaceResource) -> Result:
    """The inputs of each hour's forecast, as known at the gate: weather, the sun and past readings.

    This table is for you to inspect. No other stage reads it: `forecasts` builds the same features
    in memory.
    """
    return materialize(stages.features.STAGE, context, workspace)


@stage_asset(
    group="forecasting", kind="catboost", deps=CORRECTED_READINGS, deps_if=[EMBEDDING, PLANTS]
)
def forecasters(context: AssetExecutionContext, workspace: WorkspaceResource) -> Result:
    """The forecaster that is active on the day, its error on held-out days, and its main inputs.

    `forecast.method` chooses the forecaster. It is fitted again every `forecast.refit_days` days.
    """
    return materialize(stages.forecasters.STAGE, context, workspace)


@stage_asset(
    group="forecasting",
    kind="catboost",
    deps=CORRECTED_READINGS,
    deps_if=[(forecasters, fits_forecasters), EMBEDDING, PLANTS, *BEFORE_THE_GATE],
)
def forecasts(context: AssetExecutionContext, workspace: WorkspaceResource) -> Result:
    """The day-ahead forecast for each site and hour, with its 10th, 50th and 90th percentiles.

    If an input is missing, a simpler model is used, and the column `model` says why.
    """
    return materialize(stages.forecasts.STAGE, context, workspace)


@stage_asset(
    group="forecasting",
    deps=[forecasts, *CORRECTED_READINGS],
    deps_if=[(forecasters, fits_forecasters), PLANTS, *BEFORE_THE_GATE],
)
def fleet_forecasts(context: AssetExecutionContext, workspace: WorkspaceResource) -> Result:
    """The total forecast of each group of sites, and of the whole network.

    Its band takes into account that nearby sites often have errors in the same direction.
    """
    return materialize(stages.fleet_forecasts.STAGE, context, workspace)


@stage_asset(
    group="forecasting",
    kind="catboost",
    deps=CORRECTED_READINGS,
    deps_if=[PLANTS, *BEFORE_AN_ISSUE],
)
def rolling_forecasts(context: AssetExecutionContext, workspace: WorkspaceResource) -> Result:
    """The forecasts that were issued on the day, each for the next `forecast.horizon_hours` hours.

    Each issue uses the newest readings and the newest edition of the weather forecast.
    """
    return materialize(stages.rolling_forecasts.STAGE, context, workspace)


@stage_asset(
    group="forecasting",
    deps=[rolling_forecasts, *CORRECTED_READINGS],
    deps_if=[PLANTS, *BEFORE_THE_GATE],
)
def rolling_fleet_forecasts(context: AssetExecutionContext, workspace: WorkspaceResource) -> Result:
    """The total of each rolling forecast, for each group of sites and for the whole network."""
    return materialize(stages.rolling_fleet_forecasts.STAGE, context, workspace)
