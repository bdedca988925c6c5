"""The network's runs in a Dagster instance, which other projects may share."""

import socket
import time
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

import dagster as dg
import psutil

from geo_pipeline.config.network import Network
from geo_pipeline.core.calendar import DAY, WEEK_DAYS

NETWORK_TAG, HOST_TAG, WORK_TAG = (f"geo_pipeline/{key}" for key in ("network", "host", "work"))
ASSETS, FINDER, WATCH = "assets", "find_stale_days", "watch"
Status = dg.DagsterRunStatus
BEGUN = [Status.NOT_STARTED, Status.STARTING, Status.STARTED, Status.CANCELING]
UNDER_WAY, ENDED = [Status.QUEUED, *BEGUN], [Status.SUCCESS, Status.FAILURE, Status.CANCELED]
STARTING_SECONDS = 600
DELETED_AT_ONCE = 200


def own_tags(network: Network, work: str = ASSETS) -> dict[str, str]:
    return {NETWORK_TAG: network.settings.name, HOST_TAG: socket.gethostname(), WORK_TAG: work}


def own_runs(
    instance: dg.DagsterInstance,
    network: Network,
    statuses: Sequence[dg.DagsterRunStatus],
    *,
    tags: Mapping[str, str | Sequence[str]],
    before: datetime | None = None,
    limit: int | None = None,
) -> Sequence[dg.RunRecord]:
    """The newest first."""
    wanted = {NETWORK_TAG: network.settings.name, **tags}
    which = dg.RunsFilter(statuses=statuses, tags=wanted, created_before=before)
    return instance.get_run_records(which, limit)


def fail_dead_runs(instance: dg.DagsterInstance, network: Network) -> None:
    """Dagster would count a killed run as under way for ever, and two would block its queue."""
    for record in own_runs(instance, network, BEGUN, tags={HOST_TAG: socket.gethostname()}):
        if not _is_alive(instance, record):
            instance.report_run_failed(record.dagster_run, "Its process has ended.")


def _is_alive(instance: dg.DagsterInstance, record: dg.RunRecord) -> bool:
    run_id, start = record.dagster_run.run_id, dg.DagsterEventType.RUN_START
    events = [
        each.event_log_entry for each in instance.get_records_for_run(run_id, of_type=start).records
    ]
    if not (events and events[0].dagster_event and events[0].dagster_event.pid):
        return time.time() - record.update_timestamp.timestamp() < STARTING_SECONDS
    try:
        process = psutil.Process(events[0].dagster_event.pid)
        is_the_same = process.create_time() < events[0].timestamp + 10  # numbers are used again
        return is_the_same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


def delete_old_runs(instance: dg.DagsterInstance, network: Network) -> None:
    """The runs that sensors start by the minute go after a week at most."""
    days, now = network.settings.retention.run_days, datetime.now(UTC)
    for work, kept in (([ASSETS], days), ([FINDER, WATCH], min(days, WEEK_DAYS))):
        tags, before = {WORK_TAG: work}, now - kept * DAY
        for old in own_runs(
            instance, network, ENDED, tags=tags, before=before, limit=DELETED_AT_ONCE
        ):
            instance.delete_run(old.dagster_run.run_id)
