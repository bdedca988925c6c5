"""Sending the stored alerts, and the log `deliveries` of every attempt."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime, timedelta
from pathlib import Path

import polars as pl
from polars import col

from geo_pipeline.alerts.alert import Alert
from geo_pipeline.alerts.dispatch import SendAttempt, pending_alerts, send_alerts
from geo_pipeline.config.alert_settings import Mail, Webhook
from geo_pipeline.core.calendar import DAY
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.operations.publish import partitions_of
from geo_pipeline.stages import STAGES
from geo_pipeline.store.logs import append, log_files, read_log
from geo_pipeline.store.serializers import DamagedFileError, Parquet
from geo_pipeline.store.tables import LOGS
from geo_pipeline.store.warehouse import day_of

LOG = "deliveries"
# The limits of the pause before a channel that has failed is tried again.
MIN_PAUSE, MAX_PAUSE = timedelta(minutes=1), timedelta(hours=1)


def deliver(work: Workspace, *, back_off: bool = False) -> pl.DataFrame:
    """Send the alerts that are due. Return the last attempt for each alert and channel.

    With `back_off`, a failing channel is paused for as long as it has been failing.
    """
    settings, attempts = work.network.settings.alerts, [LOGS[LOG].to_frame()]
    if not settings.channels:
        return attempts[0]
    oldest = work.calendar.day_of(work.now) - settings.max_age_days * DAY
    with work.store.lock(work.store.log_folder(LOG)):
        stored, log = _stored_alerts(work, oldest - 2 * DAY), _recent_log(work, oldest)
        recent = stored.filter(col("day") >= oldest)
        for channel in settings.channels:
            own = log.filter(channel=channel.name)
            due = pending_alerts(work.network, channel, recent, stored["alert_id"], own)
            attempts += [
                _record(work, channel.name, each)
                for each in _send(work, channel, due, own, back_off=back_off)
            ]
    return pl.concat(attempts).unique(["alert_id", "channel"], keep="last", maintain_order=True)


def _send(
    work: Workspace, channel: Webhook | Mail, due: list[Alert], log: pl.DataFrame, *, back_off: bool
) -> Iterator[SendAttempt]:
    """Yield the attempts for one channel. `log` has that channel's earlier attempts."""
    waiting = dict(log.unique("alert_id", keep="last")["alert_id", "waiting_recipients"].rows())
    by_recipients = defaultdict(list)
    for alert in due:
        by_recipients[waiting.get(alert.alert_id)].append(alert)
    # A recipient whose mailbox is full must not delay the new alerts of the others.
    is_partial = col("alert_id").is_in([key for key, each in waiting.items() if each])
    must_wait = (log["retry_at"] > work.clock()).any()
    for listed, alerts in by_recipients.items():
        recipients, own = (
            listed.split(", ") if listed else None,
            log.filter(is_partial == bool(listed)),
        )
        if back_off and (must_wait or _is_paused(own, work.clock())):
            continue
        if must_wait:
            yield SendAttempt(
                alerts, False, "not tried, since the server asked for a pause", recipients
            )
        else:
            yield from send_alerts(work.network, channel, alerts, recipients)


def delivery_problems(attempts: pl.DataFrame) -> list[str]:
    """Return a sentence for each channel that did not accept all its alerts."""
    noted = attempts.drop_nulls("detail").group_by("channel", maintain_order=True)
    failed = (col("outcome") == "failed").sum()
    return [
        f"{channel}: {detail}" + f"; {count} not sent, and kept for the next try" * bool(count)
        for channel, detail, count in noted.agg(pl.first("detail"), failed).rows()
    ]


def unsent_alert_counts(work: Workspace) -> dict[str, int]:
    """Return the number of unsent alerts for each channel that has any."""
    log, names = (
        _recent_log(work, work.calendar.day_of(work.now)),
        work.network.settings.alerts.channels,
    )
    log = log.join(log.filter(outcome="sent"), ["alert_id", "channel"], "anti")
    log = log.filter(col("channel").is_in([channel.name for channel in names]))
    return dict(log.group_by("channel").agg(col("alert_id").n_unique()).sort("channel").rows())


def _stored_alerts(work: Workspace, first: date) -> pl.DataFrame:
    tables = [STAGES["alerts"].table.schema.to_frame()]
    for path in partitions_of(work, "alerts"):
        if day_of(path) >= str(first):
            with suppress(DamagedFileError):  # a run computes it again
                tables.append(Parquet().parse(Path(path).read_bytes()))
    return pl.concat(tables)


def _recent_log(work: Workspace, oldest: date) -> pl.DataFrame:
    """Return the log for all recent and all unsent alerts. Each attempt logs the unsent again."""
    paths = log_files(work.store, LOG)
    first = min([oldest, *(date.fromisoformat(day_of(path)) for path in paths[-1:])]) - 2 * DAY
    return read_log(LOG, [path for path in paths if day_of(path) >= str(first)])


def _is_paused(log: pl.DataFrame, now: datetime) -> bool:
    failing = log.join(log.filter(outcome="sent"), "alert_id", "anti")["attempted_at"].sort()
    if failing.is_empty():
        return False
    return now - failing[-1] < min(max(failing[-1] - failing[0], MIN_PAUSE), MAX_PAUSE)


def _record(work: Workspace, channel: str, attempt: SendAttempt) -> pl.DataFrame:
    now = work.clock()
    outcome, day = "sent" if attempt.is_sent else "failed", work.calendar.day_of(now)
    shared = {"channel": channel, "attempted_at": now, "outcome": outcome, "day": day}
    shared["waiting_recipients"] = ", ".join(attempt.waiting or ()) or None
    if attempt.wait:
        shared["retry_at"] = now + timedelta(seconds=min(attempt.wait, MAX_PAUSE.total_seconds()))
    rows = [
        {"alert_id": alert.alert_id, **vars(alert), **shared, "detail": attempt.detail}
        for alert in attempt.alerts
    ]
    append(work.store, LOG, day, attempts := pl.DataFrame(rows, LOGS[LOG]))
    return attempts
