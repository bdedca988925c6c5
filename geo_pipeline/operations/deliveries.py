"""Sending the stored alerts, and the log of it."""

from contextlib import suppress
from datetime import date, datetime, timedelta

import polars as pl
from polars import col

from geo_pipeline.alerts.dispatch import SendAttempt, pending_alerts, send_alerts
from geo_pipeline.core.calendar import DAY
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.operations.publish import partitions_of
from geo_pipeline.stages import STAGES
from geo_pipeline.store.logs import append, log_files, read_log
from geo_pipeline.store.serializers import DamagedFileError, Parquet
from geo_pipeline.store.tables import LOGS
from geo_pipeline.store.warehouse import day_of

LOG = "deliveries"
SHORTEST_REST, LONGEST_REST = timedelta(minutes=1), timedelta(hours=1)


def deliver(work: Workspace, *, is_patient: bool = False) -> pl.DataFrame:
    """Send what is due, and return the last attempt for each alert and channel.

    With `is_patient`, a channel that has failed is left alone for as long as it has been failing.
    """
    settings, made = work.network.settings.alerts, [LOGS[LOG].to_frame()]
    if not settings.channels:
        return made[0]
    oldest = work.calendar.day_of(work.now) - settings.max_age_days * DAY
    with work.store.lock(work.store.log_folder(LOG)):
        stored, log = _stored(work, oldest - 2 * DAY), _log(work, oldest)
        fresh = stored.filter(col("day") >= oldest)
        for channel in settings.channels:
            own = log.filter(channel=channel.name)
            if is_patient and _is_resting(own, work.clock()):
                continue
            due = pending_alerts(work.network, channel, fresh, stored["alert_id"], own)
            made += [
                _record(work, channel.name, each)
                for each in send_alerts(work.network, channel, due)
            ]
    return pl.concat(made).unique(["alert_id", "channel"], keep="last", maintain_order=True)


def delivery_problems(made: pl.DataFrame) -> list[str]:
    """A sentence for each channel that did not take all that it was given."""
    noted = made.drop_nulls("detail").group_by("channel", maintain_order=True)
    failed = (col("outcome") == "failed").sum()
    return [
        f"{channel}: {detail}" + f"; {count} not sent, and kept for the next try" * bool(count)
        for channel, detail, count in noted.agg(pl.first("detail"), failed).rows()
    ]


def unsent_alert_counts(work: Workspace) -> dict[str, int]:
    """How many alerts each channel has failed to take so far, if any."""
    log, names = _log(work, work.calendar.day_of(work.now)), work.network.settings.alerts.channels
    log = log.join(log.filter(outcome="sent"), ["alert_id", "channel"], "anti")
    log = log.filter(col("channel").is_in([channel.name for channel in names]))
    return dict(log.group_by("channel").agg(col("alert_id").n_unique()).sort("channel").rows())


def _stored(work: Workspace, first: date) -> pl.DataFrame:
    tables = [STAGES["alerts"].table.schema.to_frame()]
    for path in partitions_of(work, "alerts"):
        if day_of(path) >= str(first):
            with suppress(DamagedFileError):  # a run computes it again
                tables.append(Parquet().parse(path.read_bytes()))
    return pl.concat(tables)


def _log(work: Workspace, oldest: date) -> pl.DataFrame:
    """Far enough back for all that is fresh, and all that waits: each try writes that anew."""
    paths = log_files(work.store, LOG)
    first = min([oldest, *(date.fromisoformat(day_of(path)) for path in paths[-1:])]) - 2 * DAY
    return read_log(LOG, [path for path in paths if day_of(path) >= str(first)])


def _is_resting(log: pl.DataFrame, now: datetime) -> bool:
    failing = log.join(log.filter(outcome="sent"), "alert_id", "anti")["attempted_at"].sort()
    if failing.is_empty():
        return False
    return now - failing[-1] < min(max(failing[-1] - failing[0], SHORTEST_REST), LONGEST_REST)


def _record(work: Workspace, channel: str, attempt: SendAttempt) -> pl.DataFrame:
    now = work.clock()
    outcome, day = "sent" if attempt.is_sent else "failed", work.calendar.day_of(now)
    shared = {"channel": channel, "attempted_at": now, "outcome": outcome, "day": day}
    rows = [
        {"alert_id": alert.alert_id, **vars(alert), **shared, "detail": attempt.detail}
        for alert in attempt.alerts
    ]
    append(work.store, LOG, day, made := pl.DataFrame(rows, LOGS[LOG]))
    return made
