"""The sensor that redoes the days which late or corrected data has made stale.

Reading the files may take longer than a sensor has. So it starts a job that finds the days, and
on a later tick the runs for them.
"""

import json
import time
from collections.abc import Sequence
from dataclasses import astuple
from datetime import date, timedelta

import dagster as dg
from dagster._core.definitions.unresolved_asset_job_definition import UnresolvedAssetJobDefinition

from geo_pipeline.assets.keys import Keys
from geo_pipeline.assets.partitions import DaysAndSites
from geo_pipeline.assets.runs import (
    ASSETS,
    ENDED,
    FINDER,
    UNDER_WAY,
    WORK_TAG,
    delete_old_runs,
    fail_dead_runs,
    own_runs,
    own_tags,
)
from geo_pipeline.assets.schedules import request_for
from geo_pipeline.config.network import Network
from geo_pipeline.engine.hourly_cache import inputs_fingerprint
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.operations.freshness import DueDays, PlannedRun, days_with_freshness, plan_runs
from geo_pipeline.operations.publish import publish
from geo_pipeline.resources.workspace import WorkspaceResource
from geo_pipeline.store.store import fingerprint_of

FOUND_TAG = "geo_pipeline/stale"
TICK_SECONDS, REST_SECONDS, REST_AFTER_FAILURE = 30, 120, 3600
# The schedule's own run has begun by then.
GRACE = timedelta(minutes=5)


@dg.op(name=f"{FINDER}_in_the_store")
def _find(context: dg.OpExecutionContext, workspace: WorkspaceResource) -> None:
    with workspace.open(context.log.info) as work:
        found = plan_runs(work, days_with_freshness(work, ["stale"], DueDays.at(work, GRACE)))
        publish(work)
    listed = json.dumps([astuple(batch) for batch in found], default=str)
    context.instance.add_run_tags(context.run.run_id, {FOUND_TAG: listed})
    delete_old_runs(context.instance, work.network)


def late_data(
    network: Network, partitions: DaysAndSites, keys: Keys, pipeline: UnresolvedAssetJobDefinition
) -> dg.SensorDefinition:
    @dg.job(name=FINDER, executor_def=dg.in_process_executor, run_tags=own_tags(network, FINDER))
    def finder() -> None:
        """Reads the files that have changed, notes the stale days, and publishes the warehouse."""
        _find()

    @dg.sensor(
        name="late_data",
        jobs=[finder, pipeline],
        minimum_interval_seconds=TICK_SECONDS,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def sensor(
        context: dg.SensorEvaluationContext, workspace: WorkspaceResource
    ) -> dg.SensorResult | dg.SkipReason:
        """Redoes the days that a changed file, setting, site list or override has made stale."""
        instance, (state, handled) = context.instance, json.loads(context.cursor or "[null, null]")
        fail_dead_runs(instance, network)
        if own_runs(instance, network, UNDER_WAY, tags={WORK_TAG: [ASSETS, FINDER]}, limit=1):
            return dg.SkipReason("A run is under way.")
        last = own_runs(instance, network, ENDED, tags={WORK_TAG: FINDER}, limit=1)
        if last and (run := last[0].dagster_run).run_id != handled:
            requests = [
                request_for(batch, partitions, keys, job=pipeline.name)
                for first, end, stages in json.loads(run.tags.get(FOUND_TAG, "[]"))
                for batch in [
                    PlannedRun(date.fromisoformat(first), date.fromisoformat(end), stages)
                ]
            ]
            return dg.SensorResult(requests, cursor=json.dumps([state, run.run_id]))
        if _is_resting(instance, network, last):
            return dg.SkipReason("It looked a moment ago, or its last run failed within the hour.")
        with workspace.open(context.log.info) as work:
            now = _state(instance, work)
        if work.store.is_new or now == state:
            return dg.SkipReason("Nothing has changed.")
        return dg.SensorResult([dg.RunRequest(job_name=FINDER)], cursor=json.dumps([now, handled]))

    return sensor


def _is_resting(
    instance: dg.DagsterInstance, network: Network, looks: Sequence[dg.RunRecord]
) -> bool:
    own = own_runs(instance, network, ENDED, tags={"dagster/sensor_name": "late_data"}, limit=1)
    has_failed = any(r.dagster_run.is_failure and r.dagster_run.job_name != FINDER for r in own)
    rest = REST_AFTER_FAILURE if has_failed else REST_SECONDS
    return any(time.time() - look.create_timestamp.timestamp() < rest for look in looks)


def _state(instance: dg.DagsterInstance, work: Workspace) -> str:
    """With the last run of assets, after which the warehouse may need publishing."""
    runs = own_runs(instance, work.network, ENDED, tags={WORK_TAG: ASSETS}, limit=1)
    ended = [record.dagster_run.run_id for record in runs]
    return fingerprint_of(inputs_fingerprint(work), DueDays.at(work, GRACE), ended)
