"""Which alerts a channel is still owed, and the attempts to send them."""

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

# The seconds before each attempt, and the most that a server may ask for.
PAUSES, LONGEST_PAUSE = (0, 1, 4), 30
# Late or cleaned readings can move an episode's start, and with it the alert's id.
SAME_EPISODE = timedelta(hours=12)
ALERT = [field.name for field in fields(Alert)]


@dataclass(frozen=True)
class SendAttempt:
    alerts: Sequence[Alert]
    is_sent: bool
    detail: str | None


def pending_alerts(
    network: Network,
    channel: Webhook | Mail,
    fresh: pl.DataFrame,
    known: pl.Series,
    log: pl.DataFrame,
) -> list[Alert]:
    """The `fresh` alerts that it has not had, and all whose sending has failed, however old.

    `known` has the id of each alert that stands in the store; `log` is this channel's deliveries.
    """
    sites = [site.site_id for site in network.sites if channel.covers(site.site_id, site.group)]
    fresh = fresh.filter(col("site_id").is_in(sites), col("kind").is_in(channel.kinds))
    replaced = log.filter(~col("alert_id").is_in(known.to_list()))
    is_same = (col("started_at") - col("started_at_right")).abs() <= SAME_EPISODE
    is_same |= (col("kind") == "change") & (col("raised_at") == col("raised_at_right"))
    is_same &= (col("variable") == col("variable_right")).fill_null(True)
    told = fresh.join(replaced, ["site_id", "kind"]).filter(is_same)
    due = pl.concat([fresh.join(told, "alert_id", "anti"), log], how="diagonal")
    due = due.join(log.filter(outcome="sent"), "alert_id", "anti", maintain_order="left")
    return [Alert(*row) for row in due.unique("alert_id", keep="first").select(ALERT).rows()]


def send_alerts(
    network: Network, channel: Webhook | Mail, alerts: Sequence[Alert]
) -> Iterator[SendAttempt]:
    """Once a channel seems to be down, the letters that remain wait with the one that failed."""
    is_down = False
    for letter in group_into_messages(network.settings.name, alerts):
        if is_down:
            yield SendAttempt(letter.alerts, False, "not tried, since the letter before it failed")
            continue
        asked = 0.0
        for pause in PAUSES:
            time.sleep(min(max(pause, asked), LONGEST_PAUSE))
            try:
                detail = _send(network, channel, letter)
            except NotSentError as error:
                yield SendAttempt(letter.alerts, False, str(error))
                if error.wait is None:
                    break
                asked = error.wait
            else:
                yield SendAttempt(letter.alerts, True, detail)
                break
        else:
            is_down = True


def _send(network: Network, channel: Webhook | Mail, letter: Message) -> str | None:
    if isinstance(channel, Webhook):
        webhook.post(channel, letter)
        return None
    assert network.settings.alerts.smtp
    return mail.send(network.settings.alerts.smtp, channel, letter)
