"""The network's runs in a Dagster instance, which other projects may share."""

import socket
import time
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime

import dagster as dg
import psutil

from geo_pipeline.config.network import Network
from geo_pipeline.core.calendar import DAY, WEEK_DAYS
from geo_pipeline.resources.dagster_private.run_records import record_run_failure, run_process

NETWORK_TAG, HOST_TAG, WORK_TAG = (f"geo_pipeline/{key}" for key in ("network", "host", "work"))
# The runs that a command has started have this tag. Its value is the number of extra processes.
COMMAND_TAG = "geo_pipeline/command"
# Such a run also has the hash of the files that the command has just read.
FILES_TAG = "geo_pipeline/files"
# The job of all assets.
JOB = "pipeline"
# The values of `WORK_TAG`. The last two are also the names of jobs.
ASSETS, FIND_STALE_DAYS, WATCH = "assets", "find_stale_days", "watch"
Status = dg.DagsterRunStatus
BEGUN = [Status.NOT_STARTED, Status.STARTING, Status.STARTED, Status.CANCELING]
UNDER_WAY, ENDED = [Status.QUEUED, *BEGUN], [Status.SUCCESS, Status.FAILURE, Status.CANCELED]
# A run that has no process after this time counts as dead.
STARTING_SECONDS = 600
DELETED_AT_ONCE = 200


def own_tags(network: Network, work: str = ASSETS) -> dict[str, str]:
    """Return the tags that mark a run as this network's, on this machine."""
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
    """Return the network's runs that have these statuses and tags, the newest first."""
    wanted = {NETWORK_TAG: network.settings.name, **tags}
    which = dg.RunsFilter(statuses=statuses, tags=wanted, created_before=before)
    return instance.get_run_records(which, limit)


def fail_dead_runs(instance: dg.DagsterInstance, network: Network) -> None:
    """Mark the network's runs as failed if their process on this machine has ended.

    Dagster would count a killed run as running for ever, and two such runs would block its queue.
    """
    for record in own_runs(instance, network, BEGUN, tags={HOST_TAG: socket.gethostname()}):
        if not _is_alive(instance, record):
            record_run_failure(instance, record.dagster_run, "Its process has ended.")


def _is_alive(instance: dg.DagsterInstance, record: dg.RunRecord) -> bool:
    if (started := run_process(instance, record.dagster_run.run_id)) is None:
        return time.time() - record.update_timestamp.timestamp() < STARTING_SECONDS
    pid, started_at = started
    try:
        process = psutil.Process(pid)
        is_the_same = process.create_time() < started_at + 10  # a newer process may have this id
        return is_the_same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


def delete_old_runs(instance: dg.DagsterInstance, network: Network) -> None:
    """Delete runs after `retention.run_days`, and the sensors' small jobs within a week."""
    days, now = network.settings.retention.run_days, datetime.now(UTC)
    for work, kept in (([ASSETS], days), ([FIND_STALE_DAYS, WATCH], min(days, WEEK_DAYS))):
        tags, before = {WORK_TAG: work}, now - kept * DAY
        for old in own_runs(
            instance, network, ENDED, tags=tags, before=before, limit=DELETED_AT_ONCE
        ):
            instance.delete_run(old.dagster_run.run_id)
