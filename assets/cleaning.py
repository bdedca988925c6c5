"""The assets that read the files, find the faults and repair them."""

from collections.abc import Iterator
from typing import Any

from dagster import AssetCheckResult, AssetExecutionContext

from geo_pipeline import stages
from geo_pipeline.assets.network_assets import Result
from geo_pipeline.assets.runs import JOB
from geo_pipeline.assets.stage_assets import materialize, stage_asset
from geo_pipeline.assets.weather import fetched_weather, has_provider
from geo_pipeline.ingest.sources.databases import RECENT_FETCH_SECONDS, fetch_databases
from geo_pipeline.resources.workspace import WorkspaceResource
from geo_pipeline.stages.inputs.cleaning_models import (
    detector_reads_autoencoder,
    repair_has_model,
    repair_model_reads_faults,
)
from geo_pipeline.stages.tracked_faults import tracks_faults

SKIPPED = "Skipped, because no method of this network uses the auto-encoder."


@stage_asset(group="cleaning", deps_if=[(fetched_weather, has_provider)])
def hourly_readings(context: AssetExecutionContext, workspace: WorkspaceResource) -> Result:
    """The samples in your files as hourly values, each with its number of samples.

    Nothing is repaired yet. Rows that could not be read are listed in the table `rejected_rows`.
    """
    with workspace.open(context.log.info) as work:
        fetch_databases(work.network, work.store, RECENT_FETCH_SECONDS)
    return materialize(stages.hourly_readings.STAGE, context, workspace)


@stage_asset(group="cleaning", deps=[hourly_readings])
def tracked_faults(context: AssetExecutionContext, workspace: WorkspaceResource) -> Result:
    """The lasting faults that are known at the end of the day, such as an offset or a wrong clock.

    A fault stays open until it ends, or until you accept the sensor's new level in `overrides`. The
    table `lasting_faults` has one row for each fault.
    """
    return materialize(stages.tracked_faults.STAGE, context, workspace)


@stage_asset(group="cleaning", kind="numpy", deps=[hourly_readings, tracked_faults])
def expected_output(context: AssetExecutionContext, workspace: WorkspaceResource) -> Result:
    """What each solar or wind plant should have made, from its weather and its neighbours.

    It also names the events, such as an outage or snow, and the readings that cannot be true.
    """
    return materialize(stages.expected_output.STAGE, context, workspace)


@stage_asset(
    group="cleaning",
    kind="pytorch",
    deps=[hourly_readings],
    deps_if=[(tracked_faults, tracks_faults)],
    output_required=False,
)
def autoencoder(context: AssetExecutionContext, workspace: WorkspaceResource) -> Iterator[Any]:
    """The stacked auto-encoder that is active on the day. It is fitted on the weeks before.

    It is used by the detectors `knn` and `reconstruction`, and by `features.space = "embedding"`.
    With other settings, a run of the whole job skips it. Select it to have it fitted.
    """
    stage = stages.autoencoder.STAGE
    is_whole_job = context.job_name == JOB and not context.run.asset_selection
    if not is_whole_job or stage.is_needed(workspace.network.load()):
        yield materialize(stage, context, workspace)
        return
    for check in stage.checks:  # Dagster needs their results even if the asset is skipped
        yield AssetCheckResult(passed=True, check_name=check.name, description=SKIPPED)


@stage_asset(
    group="cleaning",
    kind="catboost",
    deps=[hourly_readings],
    deps_if=[(autoencoder, detector_reads_autoencoder), (tracked_faults, tracks_faults)],
)
def thresholds(context: AssetExecutionContext, workspace: WorkspaceResource) -> Result:
    """The fault detector that is active on the day, and the score above which it sees a fault.

    `detect.method` chooses the detector. It is fitted again every `detect.refit_days` days.
    """
    return materialize(stages.thresholds.STAGE, context, workspace)


@stage_asset(
    group="cleaning",
    deps=[hourly_readings, thresholds],
    deps_if=[
        (tracked_faults, tracks_faults),
        (expected_output, stages.expected_output.STAGE.applies_to),
    ],
)
def anomalies(context: AssetExecutionContext, workspace: WorkspaceResource) -> Result:
    """The status of every hourly value, with its reason: good, unchecked, faulty or missing.

    To correct a status, add a row to the file that the setting `overrides` names.
    """
    return materialize(stages.anomalies.STAGE, context, workspace)


@stage_asset(
    group="cleaning",
    deps=[anomalies],
    deps_if=[
        (hourly_readings, repair_has_model),
        (tracked_faults, repair_model_reads_faults),
        (expected_output, stages.repaired_readings.repairs_from_expected),
    ],
)
def repaired_readings(context: AssetExecutionContext, workspace: WorkspaceResource) -> Result:
    """Hourly readings, with faults and gaps replaced by estimates from nearby sites.

    Use the column `value`. The column `raw` keeps what was measured, and `reason` says why it was
    replaced.
    """
    return materialize(stages.repaired_readings.STAGE, context, workspace)
