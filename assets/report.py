"""The asset that writes the HTML report."""

import dagster as dg

from geo_pipeline.assets.network_assets import Result, network_asset
from geo_pipeline.assets.step_scope import StepScope
from geo_pipeline.assets.warehouse import WAREHOUSE
from geo_pipeline.report.assemble import write_report
from geo_pipeline.resources.workspace import WorkspaceResource


@network_asset(group_name="warehouse", deps=[WAREHOUSE])
def report(context: dg.AssetExecutionContext, workspace: WorkspaceResource) -> Result:
    """The file report.html in the store. It shows the whole warehouse, not only this run's days."""
    with workspace.open(context.log.info) as work:
        scope, path = StepScope(context, work.network), work.store.report
        with work.store.lock(path):  # so that an older report cannot replace a newer one
            problem_count = write_report(work, path)
    scope.log_if_slow_to_record()
    return dg.MaterializeResult(
        metadata={"path": dg.MetadataValue.path(path), "needing attention": problem_count}
    )
