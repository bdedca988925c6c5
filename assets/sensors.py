"""The sensors `late_data` and `new_hours`, and the jobs that they start."""

import json
import time
from collections.abc import Sequence
from dataclasses import astuple
from datetime import date, timedelta

import dagster as dg

from geo_pipeline.assets.keys import AssetKeys
from geo_pipeline.assets.partitions import DaysAndSites
from geo_pipeline.assets.runs import (
    ASSETS,
    ENDED,
    FIND_STALE_DAYS,
    UNDER_WAY,
    WATCH,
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
from geo_pipeline.ingest.sources.databases import RECENT_FETCH_SECONDS, fetch_databases
from geo_pipeline.operations.deliveries import delivery_problems
from geo_pipeline.operations.freshness import DueDays, PlannedRun, days_with_freshness, plan_runs
from geo_pipeline.operations.polling import fetch_new_data, poll, poll_fingerprint
from geo_pipeline.operations.publish import publish
from geo_pipeline.operations.weather import SENSOR_PAUSE_SECONDS, update_weather
from geo_pipeline.resources.dagster_private.run_records import AssetJob
from geo_pipeline.resources.workspace import WorkspaceResource
from geo_pipeline.store.recipe import fingerprint_of

# The job writes the runs that are needed into this tag, and the sensor reads them.
FOUND_TAG = "geo_pipeline/stale"
LATE_DATA_TICK_SECONDS, NEW_HOURS_TICK_SECONDS = 30, 60
# The shortest time between two searches for stale days, normally and after a failed run.
PAUSE_SECONDS, PAUSE_AFTER_FAILURE_SECONDS = 120, 3600
# A day is left to the schedule for this time, in which the schedule's own run has started.
GRACE = timedelta(minutes=5)


@dg.op(name=f"{FIND_STALE_DAYS}_in_the_store")
def _find_stale_days(context: dg.OpExecutionContext, workspace: WorkspaceResource) -> None:
    with workspace.open(context.log.info) as work:
        fetch_databases(work.network, work.store, RECENT_FETCH_SECONDS)
        update_weather(work, pause_seconds=SENSOR_PAUSE_SECONDS)
        found = plan_runs(work, days_with_freshness(work, ["stale"], DueDays.at(work, GRACE)))
        publish(work)
    listed = json.dumps(list(map(astuple, found)), default=str)
    context.instance.add_run_tags(context.run.run_id, {FOUND_TAG: listed})
    delete_old_runs(context.instance, work.network)


def late_data(
    network: Network, partitions: DaysAndSites, keys: AssetKeys, pipeline: AssetJob
) -> dg.SensorDefinition:
    """Return the sensor that recomputes the days which new or corrected data has made stale.

    Reading the files can take longer than a sensor may run. So the sensor starts a job that finds
    the stale days. On a later tick it starts the runs for those days.
    """

    @dg.job(
        name=FIND_STALE_DAYS,
        executor_def=dg.in_process_executor,
        run_tags=own_tags(network, FIND_STALE_DAYS),
    )
    def finder() -> None:
        """Reads the files that have changed, finds the stale days, and publishes the warehouse."""
        _find_stale_days()

    @dg.sensor(
        name="late_data",
        jobs=[finder, pipeline],
        minimum_interval_seconds=LATE_DATA_TICK_SECONDS,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def sensor(
        context: dg.SensorEvaluationContext, workspace: WorkspaceResource
    ) -> dg.SensorResult | dg.SkipReason:
        """Recomputes the days that are stale after a change to a file, setting or site."""
        instance, (state, handled) = context.instance, json.loads(context.cursor or "[null, null]")
        fail_dead_runs(instance, network)
        computing = {WORK_TAG: [ASSETS, FIND_STALE_DAYS]}
        if own_runs(instance, network, UNDER_WAY, tags=computing, limit=1):
            return dg.SkipReason("A run is under way.")
        last = own_runs(instance, network, ENDED, tags={WORK_TAG: FIND_STALE_DAYS}, limit=1)
        if last and (run := last[0].dagster_run).run_id != handled:
            planned = [
                PlannedRun(date.fromisoformat(first), date.fromisoformat(end), stages)
                for first, end, stages in json.loads(run.tags.get(FOUND_TAG, "[]"))
            ]
            requests = [request_for(each, partitions, keys, job=pipeline.name) for each in planned]
            return dg.SensorResult(requests, cursor=json.dumps([state, run.run_id]))
        if _must_pause(instance, network, last):
            return dg.SkipReason(
                "The last search was a moment ago, or a run failed in the last hour."
            )
        with workspace.open(context.log.info) as work:
            now = _state_fingerprint(instance, work)
        if work.store.is_new or now == state:
            return dg.SkipReason("Nothing has changed.")
        return dg.SensorResult(
            [dg.RunRequest(job_name=FIND_STALE_DAYS)], cursor=json.dumps([now, handled])
        )

    return sensor


def _must_pause(
    instance: dg.DagsterInstance, network: Network, searches: Sequence[dg.RunRecord]
) -> bool:
    own = own_runs(instance, network, ENDED, tags={"dagster/sensor_name": "late_data"}, limit=1)
    has_failed = any(
        r.dagster_run.is_failure and r.dagster_run.job_name != FIND_STALE_DAYS for r in own
    )
    pause = PAUSE_AFTER_FAILURE_SECONDS if has_failed else PAUSE_SECONDS
    return any(time.time() - run.create_timestamp.timestamp() < pause for run in searches)


def _state_fingerprint(instance: dg.DagsterInstance, work: Workspace) -> str:
    """Return a hash of the inputs, the due days and the last run, which may need publishing."""
    runs = own_runs(instance, work.network, ENDED, tags={WORK_TAG: ASSETS}, limit=1)
    ended = [record.dagster_run.run_id for record in runs]
    return fingerprint_of(inputs_fingerprint(work), DueDays.at(work, GRACE), ended)


@dg.op
def score_new_hours(context: dg.OpExecutionContext, workspace: WorkspaceResource) -> None:
    """Poll, and log the new alerts and any failed deliveries."""
    with workspace.open(context.log.info) as work:
        if problem := fetch_new_data(work, RECENT_FETCH_SECONDS):
            context.log.warning(problem)
        found = poll(work)
    for message in found.alerts["message"]:
        context.log.info(message)
    for problem in delivery_problems(found.deliveries):
        context.log.warning(problem)


def new_hours(network: Network) -> dg.SensorDefinition:
    """Return the sensor that scores meters and issues rolling forecasts between daily runs."""

    @dg.job(name=WATCH, executor_def=dg.in_process_executor, run_tags=own_tags(network, WATCH))
    def watch() -> None:
        """Scores the meters' new hours, sends their alerts, and issues rolling forecasts."""
        score_new_hours()

    @dg.sensor(
        name="new_hours",
        job=watch,
        minimum_interval_seconds=NEW_HOURS_TICK_SECONDS,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def sensor(
        context: dg.SensorEvaluationContext, workspace: WorkspaceResource
    ) -> dg.SensorResult | dg.SkipReason:
        """Starts the job when a file has changed, an hour has ended, or an issue is due."""
        fail_dead_runs(context.instance, network)
        if own_runs(context.instance, network, UNDER_WAY, tags={WORK_TAG: WATCH}, limit=1):
            return dg.SkipReason("The last run of this job has not ended.")
        with workspace.open(context.log.info) as work:
            state = poll_fingerprint(work)
        if state == context.cursor:
            return dg.SkipReason("No file has changed, and no hour has ended.")
        return dg.SensorResult([dg.RunRequest()], cursor=state)

    return sensor
