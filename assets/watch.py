"""The speed layer's job, and the sensor that starts it."""

import dagster as dg

from geo_pipeline.assets.runs import UNDER_WAY, WATCH, WORK_TAG, fail_dead_runs, own_runs, own_tags
from geo_pipeline.config.network import Network
from geo_pipeline.operations.deliveries import delivery_problems
from geo_pipeline.operations.hourly_scoring import poll, poll_fingerprint
from geo_pipeline.resources.workspace import WorkspaceResource

SECONDS = 60


@dg.op
def score_new_hours(context: dg.OpExecutionContext, workspace: WorkspaceResource) -> None:
    with workspace.open(context.log.info) as work:
        found = poll(work)
    for message in found.alerts["message"]:
        context.log.info(message)
    for trouble in delivery_problems(found.deliveries):
        context.log.warning(trouble)


def new_hours(network: Network) -> dg.SensorDefinition:
    @dg.job(name=WATCH, executor_def=dg.in_process_executor, run_tags=own_tags(network, WATCH))
    def watch() -> None:
        """Scores the hours that have ended, publishes them as provisional, and sends alerts."""
        score_new_hours()

    @dg.sensor(
        name="new_hours",
        job=watch,
        minimum_interval_seconds=SECONDS,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def sensor(
        context: dg.SensorEvaluationContext, workspace: WorkspaceResource
    ) -> dg.SensorResult | dg.SkipReason:
        """Starts the job when a file has changed or an hour has ended."""
        fail_dead_runs(context.instance, network)
        if own_runs(context.instance, network, UNDER_WAY, tags={WORK_TAG: WATCH}, limit=1):
            return dg.SkipReason("The last look is still under way.")
        with workspace.open(context.log.info) as work:
            state = poll_fingerprint(work)
        if state == context.cursor:
            return dg.SkipReason("No file has changed, and no hour has ended.")
        return dg.SensorResult([dg.RunRequest()], cursor=state)

    return sensor
