"""Find the alerts that a channel has not yet received, and send them with retries."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from datetime import timedelta

import polars as pl
from polars import col

from geo_pipeline.alerts import mail, webhook
from geo_pipeline.alerts.alert import Alert
from geo_pipeline.alerts.message import Message, NotSentError, group_into_messages
from geo_pipeline.config.alert_settings import Mail, Webhook
from geo_pipeline.config.network import Network

# The pause before each attempt to send a message.
PAUSE_SECONDS = (0, 1, 4)
# The longest pause that a server can ask for.
MAX_PAUSE_SECONDS = 30
# Late or cleaned readings can move the start of an episode, which changes the alert's id. An alert
# whose start moved by no more than this is not sent again.
MAX_START_SHIFT = timedelta(hours=12)
ALERT_COLUMNS = [field.name for field in fields(Alert)]


@dataclass(frozen=True)
class SendAttempt:
    """One attempt to send a message. `detail` says what went wrong, if anything did."""

    alerts: Sequence[Alert]
    is_sent: bool
    detail: str | None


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
    network: Network, channel: Webhook | Mail, alerts: Sequence[Alert]
) -> Iterator[SendAttempt]:
    """Yield each attempt to send these alerts, right after it is made.

    If one message uses up all its attempts, the channel is probably down. The remaining messages
    are then recorded as failed without an attempt, and stay pending.
    """
    is_down = False
    for message in group_into_messages(network.settings.name, alerts):
        if is_down:
            yield SendAttempt(message.alerts, False, "not tried, since the letter before it failed")
            continue
        requested_pause = 0.0
        for pause in PAUSE_SECONDS:
            time.sleep(min(max(pause, requested_pause), MAX_PAUSE_SECONDS))
            try:
                detail = _send(network, channel, message)
            except NotSentError as error:
                yield SendAttempt(message.alerts, False, str(error))
                if error.wait is None:
                    break
                requested_pause = error.wait
            else:
                yield SendAttempt(message.alerts, True, detail)
                break
        else:
            is_down = True


def _send(network: Network, channel: Webhook | Mail, message: Message) -> str | None:
    if isinstance(channel, Webhook):
        webhook.post(channel, message)
        return None
    assert network.settings.alerts.smtp
    return mail.send(network.settings.alerts.smtp, channel, message)
