"""Find the alerts that a channel has not yet received, and send them with retries."""

import time
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from functools import partial

import polars as pl
from polars import col

from geo_pipeline.alerts import mail, webhook, webhook_formats
from geo_pipeline.alerts.alert import Alert
from geo_pipeline.alerts.message import (
    MAX_SINGLE_MESSAGES,
    Message,
    NotSentError,
    group_into_messages,
)
from geo_pipeline.config.alert_settings import Mail, Webhook
from geo_pipeline.config.network import Network

# The pause before each attempt to send a message.
PAUSE_SECONDS = (0, 1, 4)
# The pause between the messages of a digest. Slack takes one post a second.
DIGEST_PAUSE_SECONDS = 1
# If a server asks for a longer pause than this, the message waits for a later run.
MAX_PAUSE_SECONDS = 30
# Late or cleaned readings can move the start of an episode, which changes the alert's id. An alert
# whose start moved by no more than this is not sent again.
MAX_START_SHIFT = timedelta(hours=12)
ALERT_COLUMNS = [field.name for field in fields(Alert)]


@dataclass(frozen=True)
class SendAttempt:
    """One attempt to send a message. `detail` says what went wrong, if anything did.

    `waiting` has the recipients that still need a mail which others have received. `wait` has the
    seconds that the server asked for, if they are too many to wait in this run.
    """

    alerts: Sequence[Alert]
    is_sent: bool
    detail: str | None
    waiting: Sequence[str] | None = None
    wait: float | None = None


def pending_alerts(
    network: Network,
    channel: Webhook | Mail,
    recent: pl.DataFrame,
    stored_ids: pl.Series,
    log: pl.DataFrame,
) -> list[Alert]:
    """Return the `recent` alerts that the channel has not received, and its failed ones of any age.

    `stored_ids` has the id of each alert in the store. `log` has this channel's `deliveries`.
    """
    sites = [site.site_id for site in network.sites if channel.covers(site.site_id, site.group)]
    recent = recent.filter(col("site_id").is_in(sites), col("kind").is_in(channel.kinds))
    replaced = log.filter(~col("alert_id").is_in(stored_ids.to_list()))
    is_same = (col("started_at") - col("started_at_right")).abs() <= MAX_START_SHIFT
    is_same |= (col("kind") == "change") & (col("raised_at") == col("raised_at_right"))
    is_same &= (col("variable") == col("variable_right")).fill_null(True)
    moved = recent.join(replaced, ["site_id", "kind"]).filter(is_same)
    due = pl.concat([recent.join(moved, "alert_id", "anti"), log], how="diagonal")
    due = due.join(log.filter(outcome="sent"), "alert_id", "anti", maintain_order="left")
    due = due.unique("alert_id", keep="first")
    return [Alert(*row) for row in due.select(ALERT_COLUMNS).rows()]


def send_alerts(
    network: Network,
    channel: Webhook | Mail,
    alerts: Sequence[Alert],
    waiting: Sequence[str] | None = None,
) -> Iterator[SendAttempt]:
    """Yield each attempt to send these alerts, right after it is made.

    A mail goes only to the recipients `waiting`, if they are given. If one message uses up all its
    attempts, the channel is probably down. The remaining messages are then recorded as failed
    without an attempt, and stay pending.
    """
    fits = mail.fits if isinstance(channel, Mail) else partial(webhook_formats.fits, channel)
    is_down, is_digest = False, len(alerts) > MAX_SINGLE_MESSAGES
    for number, message in enumerate(group_into_messages(network.settings.name, alerts, fits)):
        if is_down:
            detail = "not tried, since the message before it failed"
            yield SendAttempt(message.alerts, False, detail, waiting)
            continue
        time.sleep(DIGEST_PAUSE_SECONDS * (is_digest and number > 0))
        is_down = yield from _attempts(network, channel, message, waiting)


def send_test(network: Network, channel: Webhook | Mail, now: datetime) -> str | None:
    """Send a test alert once. Return what went wrong, or None if all recipients have it."""
    text = f'This is a test of the channel "{channel.name}". Nothing is wrong.'
    alert = Alert(network.sites.ids[0], "fault", None, now, now, text)
    message = Message(network.settings.name, [alert], title="test alert")
    try:
        return _refusals_text(_send(network, channel, message, None))
    except NotSentError as error:
        return str(error)


def _attempts(
    network: Network, channel: Webhook | Mail, message: Message, waiting: Sequence[str] | None
) -> Generator[SendAttempt, None, bool]:
    """Yield the attempts to send one message. Return whether the channel seems to be down."""
    requested, is_down = 0.0, False
    for pause in PAUSE_SECONDS:
        time.sleep(max(pause, requested))
        try:
            refused = _send(network, channel, message, waiting)
        except NotSentError as error:
            requested, is_down = error.wait or 0, error.wait is not None
            wait = requested if requested > MAX_PAUSE_SECONDS else None
            yield SendAttempt(message.alerts, False, str(error), waiting, wait)
            if wait or not is_down:
                break
        else:
            waiting, is_down = [address for address, code in refused.items() if code < 500], False
            yield SendAttempt(message.alerts, not waiting, _refusals_text(refused), waiting or None)
            if not waiting:
                break
    return is_down


def _send(
    network: Network, channel: Webhook | Mail, message: Message, waiting: Sequence[str] | None
) -> dict[str, int]:
    """Return the code of each mail recipient that was refused."""
    if isinstance(channel, Webhook):
        webhook.post(channel, message)
        return {}
    assert network.settings.alerts.smtp
    recipients = [address for address in channel.to if waiting is None or address in waiting]
    return (
        mail.send(network.settings.alerts.smtp, channel, message, recipients) if recipients else {}
    )


def _refusals_text(refused: dict[str, int]) -> str | None:
    listed = ", ".join(f"{address} with {code}" for address, code in refused.items())
    return f"the server refused {listed}" if refused else None
