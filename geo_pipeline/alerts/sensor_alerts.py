"""Alerts of faults, silence and outages, from the repaired readings up to a finished day."""

from collections.abc import Iterator
from datetime import date, datetime

import polars as pl
from polars import col

from geo_pipeline.alerts.alert import Alert, local_time_text, site_label
from geo_pipeline.alerts.new_episodes import SERIES, EpisodeRule, new_episodes
from geo_pipeline.config.alert_settings import AlertKind
from geo_pipeline.config.network import Network
from geo_pipeline.core.calendar import DAY
from geo_pipeline.text.wording import count

IS_SOUND, IS_MISSING = col("status").is_in(["good", "unchecked"]), col("status") == "missing"
# As a share of the most that a site gave in these days.
NOTHING = 0.01


def sensor_alerts(network: Network, rows: pl.DataFrame, day: date) -> Iterator[Alert]:
    raised_at = network.calendar.midnight(day + DAY)
    for find in (_faults, _outages, _silences):
        yield from find(network, rows, day, raised_at)


def _faults(network: Network, rows: pl.DataFrame, day: date, now: datetime) -> Iterator[Alert]:
    patience = EpisodeRule(network.settings.alerts.fault_hours, let_up=3, recovery=24)
    hours = new_episodes(rows, day, col("status") == "faulty", IS_SOUND, patience)
    reason = col("reason").filter(col("fault") == col("fault").mode().min()).last()
    return _told(network, hours, reason, "fault", "{} was faulty", now)


def _outages(network: Network, rows: pl.DataFrame, day: date, now: datetime) -> Iterator[Alert]:
    """An outage lasts until there is output again, however many dark or calm hours lie between."""
    output, targets = col("raw").abs(), {target.name: target for target in network.targets}
    is_back = IS_SOUND & col("event").is_null() & (output > NOTHING * output.max().over(SERIES))
    patience = EpisodeRule(network.settings.alerts.fault_hours, let_up=0, recovery=6)
    rows = rows.filter(col("variable").is_in(list(targets)))
    hours = new_episodes(rows, day, col("event") == "outage", is_back, patience)
    worst = col("reason").get(pl.len() // 2)
    return _told(network, hours, worst, "outage", "no {}", now)


def _told(
    network: Network,
    hours: pl.DataFrame,
    reason: pl.Expr,
    kind: AlertKind,
    what: str,
    now: datetime,
) -> Iterator[Alert]:
    """An alert for each episode. `what` has a place for the variable."""
    found = hours.group_by("episode", *SERIES).agg(pl.min("time"), pl.len(), reason)
    for _, site, variable, began, length, why in found.rows():
        message = (
            f"{site_label(network, site)}: {what.format(variable)} for {count(length, 'hour')} "
            f"from {local_time_text(network, began)}: {why}."
        )
        yield Alert(site, kind, variable, began, now, message)


def _silences(network: Network, rows: pl.DataFrame, day: date, now: datetime) -> Iterator[Alert]:
    """Only hours at which a sensor mostly reports are due, since some loggers sleep at night."""
    rows = rows.join(rows.filter(IS_MISSING, day=day), SERIES, "semi").with_columns(
        clock=col("time").dt.convert_time_zone(network.settings.timezone).dt.hour(),
        is_witness=(~IS_MISSING).any().over(*SERIES, "day") & (col("day") < day),
    )
    is_due = (~IS_MISSING).filter(col("is_witness")).mean().over(*SERIES, "clock") >= 0.5
    rows = rows.with_columns(is_due=is_due.fill_null(False))
    patience = EpisodeRule(network.settings.alerts.silent_hours, let_up=0, recovery=24)
    hours = new_episodes(rows, day, IS_MISSING & col("is_due"), ~IS_MISSING, patience)
    each = hours.group_by("episode", *SERIES).agg(pl.min("time"), pl.len()).sort("variable")
    found = each.group_by("site_id", "time").agg("variable", pl.max("len"))
    for site, began, names, length in found.rows():
        is_all = len(names) == len(network.variables_of("measured"))
        message = (
            f"{site_label(network, site)}: no readings{'' if is_all else ' of ' + ', '.join(names)} "
            f"for {count(length, 'hour')} from {local_time_text(network, began)}."
        )
        yield Alert(site, "silent", names[0] if len(names) == 1 else None, began, now, message)
