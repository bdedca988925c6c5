"""The speed layer's job, and the sensor that starts it."""

import dagster as dg

from geo_pipeline.resources.workspace import WorkspaceResource
from geo_pipeline.stages.deliveries import troubles
from geo_pipeline.stages.watch import look, state_of

SECONDS = 60
UNDER_WAY = [
    dg.DagsterRunStatus.QUEUED,
    dg.DagsterRunStatus.NOT_STARTED,
    dg.DagsterRunStatus.STARTING,
    dg.DagsterRunStatus.STARTED,
]


@dg.op
def score_new_hours(context: dg.OpExecutionContext, workspace: WorkspaceResource) -> None:
    with workspace.open(context.log.info) as work:
        found = look(work)
    for message in found.alerts["message"]:
        context.log.info(message)
    for trouble in troubles(found.deliveries):
        context.log.warning(trouble)


@dg.job(executor_def=dg.in_process_executor)
def watch() -> None:
    """Scores the hours that have ended, publishes them as provisional, and sends their alerts."""
    score_new_hours()


@dg.sensor(
    job=watch, minimum_interval_seconds=SECONDS, default_status=dg.DefaultSensorStatus.RUNNING
)
def new_hours(
    context: dg.SensorEvaluationContext, workspace: WorkspaceResource
) -> dg.SensorResult | dg.SkipReason:
    """Starts the job when a file has changed or an hour has ended."""
    if context.instance.get_runs(dg.RunsFilter(job_name=watch.name, statuses=UNDER_WAY), limit=1):
        return dg.SkipReason("The last look is still under way.")
    with workspace.open(context.log.info) as work:
        state = state_of(work)
    if state == context.cursor:
        return dg.SkipReason("No file has changed, and no hour has ended.")
    return dg.SensorResult([dg.RunRequest()], cursor=state)
