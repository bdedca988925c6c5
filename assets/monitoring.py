"""The assets that find lost energy, unusual consumption and lasting changes, and the alerts."""

import dagster as dg
from dagster import AssetExecutionContext

from geo_pipeline import stages
from geo_pipeline.assets.check_results import warning_if
from geo_pipeline.assets.cleaning import expected_output, hourly_readings, repaired_readings
from geo_pipeline.assets.network_assets import Result, network_asset
from geo_pipeline.assets.stage_assets import materialize, stage_asset
from geo_pipeline.assets.step_scope import StepScope
from geo_pipeline.operations.deliveries import deliver, delivery_problems
from geo_pipeline.resources.workspace import WorkspaceResource

ALL_SENT = "channels_took_all"


@stage_asset(group="watching", deps=[expected_output, repaired_readings])
def production(context: AssetExecutionContext, workspace: WorkspaceResource) -> Result:
    """For each hour of a solar or wind plant: what it made, what it lost, and the cause.

    The tables `loss_episodes` and `monthly_production` add up these hours.
    """
    return materialize(stages.production.STAGE, context, workspace)


@stage_asset(group="watching", kind="numpy", deps=[hourly_readings, repaired_readings])
def consumption_anomalies(context: AssetExecutionContext, workspace: WorkspaceResource) -> Result:
    """The hours in which a meter read much more or much less than expected.

    Until a day is over, its rows are provisional and come from readings that are not yet repaired.
    Only a network of meters has rows.
    """
    return materialize(stages.consumption_anomalies.STAGE, context, workspace)


@stage_asset(group="watching", kind="numpy", deps=[repaired_readings])
def change_windows(context: AssetExecutionContext, workspace: WorkspaceResource) -> Result:
    """For each site, whether its last days differ from its earlier level, and by how much.

    Each lasting change has exactly one row with `is_change`.
    """
    return materialize(stages.change_windows.STAGE, context, workspace)


@stage_asset(
    group="watching",
    deps=[repaired_readings, change_windows],
    deps_if=[(consumption_anomalies, stages.consumption_anomalies.STAGE.applies_to)],
)
def alerts(context: AssetExecutionContext, workspace: WorkspaceResource) -> Result:
    """One sentence for each fault, silent site, outage, unusual consumption and lasting change."""
    return materialize(stages.alerts.STAGE, context, workspace)


@network_asset(
    group_name="watching",
    deps=[alerts.name],
    checks={ALL_SENT: "Every alert that was due was sent."},
)
def deliveries(context: AssetExecutionContext, workspace: WorkspaceResource) -> Result:
    """Each attempt to send an alert by webhook or mail.

    A run sends only alerts of the last `alerts.max_age_days` days, so a backfill sends no old ones.
    """
    with workspace.open(context.log.info) as work:
        scope, attempts = StepScope(context, work.network), deliver(work)
    scope.log_if_slow_to_record()
    all_sent = warning_if("; ".join(delivery_problems(attempts)), ALL_SENT)
    sent = {"sent by this run": len(attempts.filter(outcome="sent"))}
    return dg.MaterializeResult(metadata=sent, check_results=[all_sent])
