"""What Dagster's instance records about runs and backfills."""

import dagster as dg
from dagster._core.definitions.unresolved_asset_job_definition import UnresolvedAssetJobDefinition

# The type that `dg.define_asset_job` returns.
AssetJob = UnresolvedAssetJobDefinition
# Dagster submits a job backfill in rounds of this many runs. Between two rounds it skips partitions
# that have two dimensions.
BACKFILL_RUNS_PER_ROUND = 25


def job_backfill_run_count(context: dg.AssetExecutionContext) -> int:
    """Return the number of runs in the job backfill of this run, or 0 if it belongs to none."""
    backfill = context.instance.get_backfill(context.run.tags.get("dagster/backfill", ""))
    partitions = context.assets_def.partitions_def
    if not (backfill and backfill.partition_names and partitions):
        return 0
    subset = partitions.subset_with_partition_keys(backfill.partition_names)
    return len(subset.get_partition_key_ranges(partitions))


def run_process(instance: dg.DagsterInstance, run_id: str) -> tuple[int, float] | None:
    """Return the id of a run's process and the time of its start, or None before it has started."""
    for record in instance.get_records_for_run(
        run_id, of_type=dg.DagsterEventType.RUN_START
    ).records:
        entry = record.event_log_entry
        if entry.dagster_event and entry.dagster_event.pid:
            return entry.dagster_event.pid, entry.timestamp
    return None


def record_run_failure(instance: dg.DagsterInstance, run: dg.DagsterRun, reason: str) -> None:
    """Set a run's status to failed."""
    instance.report_run_failed(run, reason)


def step_failure_message(event: dg.DagsterEvent) -> str | None:
    """Return why a step failed, or None if it was interrupted."""
    failure = event.step_failure_data
    if failure.user_failure_data:
        return str(failure.user_failure_data.description)
    error = failure.error and (failure.error.cause or failure.error)
    if not error or "Interrupt" in (error.cls_name or ""):
        return None
    return error.message.strip()
