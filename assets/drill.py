"""The assets of the drill, which tests the cleaning on a damaged copy of the readings."""

from dagster import AssetExecutionContext

from geo_pipeline import stages
from geo_pipeline.assets.cleaning import (
    anomalies,
    expected_output,
    hourly_readings,
    thresholds,
    tracked_faults,
)
from geo_pipeline.assets.network_assets import Result
from geo_pipeline.assets.stage_assets import materialize, stage_asset
from geo_pipeline.resources.workspace import WorkspaceResource
from geo_pipeline.stages.tracked_faults import tracks_faults


@stage_asset(group="drill", deps=[hourly_readings])
def injected_noise(context: AssetExecutionContext, workspace: WorkspaceResource) -> Result:
    """Copies of the day's readings with known damage. No injected value reaches your results.

    Each kind of damage is injected every `noise.every_days` days. Other days have no rows.
    """
    return materialize(stages.injected_noise.STAGE, context, workspace)


@stage_asset(
    group="drill",
    deps=[injected_noise, hourly_readings, thresholds, anomalies],
    deps_if=[
        (tracked_faults, tracks_faults),
        (expected_output, stages.expected_output.STAGE.applies_to),
    ],
)
def drill_scores(context: AssetExecutionContext, workspace: WorkspaceResource) -> Result:
    """How much of the injected damage the day's models find and repair.

    It shows how far you can trust the cleaning on your own network, without any labelled faults.
    """
    return materialize(stages.drill_scores.STAGE, context, workspace)
