"""The step that sends alerts."""

import dagster as dg

from geo_pipeline.assets.keys import Keys
from geo_pipeline.assets.scope import Scope
from geo_pipeline.operations.deliveries import deliver, delivery_problems
from geo_pipeline.resources.workspace import WorkspaceResource

CHECK = "channels_took_all"


def deliveries_asset(partitions: dg.PartitionsDefinition, keys: Keys) -> dg.AssetsDefinition:
    @dg.asset(
        key=keys.of("deliveries"),
        group_name="watching",
        deps=[keys.of("alerts")],
        check_specs=[
            dg.AssetCheckSpec(
                CHECK, asset=keys.of("deliveries"), description="Every alert that was due was sent."
            )
        ],
        partitions_def=partitions,
        backfill_policy=dg.BackfillPolicy.single_run(),
    )
    def deliveries(
        context: dg.AssetExecutionContext, workspace: WorkspaceResource
    ) -> dg.MaterializeResult:  # type: ignore[type-arg]
        """Each attempt to send an alert. Whatever its days, a run sends only what is fresh."""
        with workspace.open(context.log.info) as work:
            scope, made = Scope(context, work.network), deliver(work)
        scope.say_if_slow_to_record()
        problems = "; ".join(delivery_problems(made))
        result = dg.AssetCheckResult(
            passed=not problems,
            check_name=CHECK,
            severity=dg.AssetCheckSeverity.WARN,
            description=problems or None,
        )
        sent = {"sent by this run": len(made.filter(outcome="sent"))}
        return dg.MaterializeResult(metadata=sent, check_results=[result])

    return deliveries
