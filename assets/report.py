"""The step that writes the report."""

import dagster as dg

from geo_pipeline.assets.keys import Keys
from geo_pipeline.assets.scope import Scope
from geo_pipeline.report.assemble import write_report
from geo_pipeline.resources.workspace import WorkspaceResource


def report_asset(partitions: dg.PartitionsDefinition, keys: Keys) -> dg.AssetsDefinition:
    @dg.asset(
        key=keys.of("report"),
        group_name="warehouse",
        deps=[keys.of("warehouse")],
        partitions_def=partitions,
        backfill_policy=dg.BackfillPolicy.single_run(),
    )
    def report(
        context: dg.AssetExecutionContext, workspace: WorkspaceResource
    ) -> dg.MaterializeResult:  # type: ignore[type-arg]
        """report.html in the store. Whatever a run's days, it shows all that the warehouse has."""
        with workspace.open(context.log.info) as work:
            scope, path = Scope(context, work.network), work.store.report
            with work.store.lock(path):  # or an earlier state could be the last to be written
                concerns = write_report(work, path)
        scope.say_if_slow_to_record()
        return dg.MaterializeResult(
            metadata={"path": dg.MetadataValue.path(path), "needing attention": concerns}
        )

    return report
