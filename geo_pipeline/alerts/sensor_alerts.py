"""Alerts about faults, outages and silent sensors."""

from collections.abc import Iterator
from datetime import date, datetime

import polars as pl
from polars import col

from geo_pipeline.alerts.alert import Alert, local_time_text, site_label
from geo_pipeline.alerts.new_episodes import SERIES, EpisodeRule, new_episodes
from geo_pipeline.config.alert_settings import AlertKind
from geo_pipeline.config.network import Network
from geo_pipeline.core.calendar import DAY
from geo_pipeline.core.episodes import EPISODE_GAP_HOURS
from geo_pipeline.detect.flags import IS_VALID
from geo_pipeline.text.wording import count

IS_MISSING = col("status") == "missing"
# An hour has output if it is above this share of the site's highest reading in the given days.
MIN_OUTPUT_SHARE = 0.01
# The normal hours that must pass before a sensor can raise the same kind of alert again.
RECOVERY_HOURS, OUTAGE_RECOVERY_HOURS = 24, 6


def sensor_alerts(network: Network, rows: pl.DataFrame, day: date) -> Iterator[Alert]:
    """Yield a finished day's alerts, from the repaired readings of that day and the week before."""
    raised_at = network.calendar.midnight(day + DAY)
    for find in (_faults, _outages, _silences):
        yield from find(network, rows, day, raised_at)


def _faults(network: Network, rows: pl.DataFrame, day: date, now: datetime) -> Iterator[Alert]:
    rule = EpisodeRule(network.settings.alerts.fault_hours, EPISODE_GAP_HOURS, RECOVERY_HOURS)
    hours = new_episodes(rows, day, col("status") == "faulty", IS_VALID, rule)
    reason = col("reason").filter(col("fault") == col("fault").mode().min()).last()
    return _episode_alerts(network, hours, reason, "fault", "{} was faulty", now)


def _outages(network: Network, rows: pl.DataFrame, day: date, now: datetime) -> Iterator[Alert]:
    """Yield the outages. Only output ends an outage: dark or calm hours do not."""
    output, targets = col("raw").abs(), [target.name for target in network.targets]
    has_output = output > MIN_OUTPUT_SHARE * output.max().over(SERIES)
    is_running = IS_VALID & col("event").is_null() & has_output
    rule = EpisodeRule(network.settings.alerts.fault_hours, 0, OUTAGE_RECOVERY_HOURS)
    rows = rows.filter(col("variable").is_in(targets))
    hours = new_episodes(rows, day, col("event") == "outage", is_running, rule)
    middle_reason = col("reason").get(pl.len() // 2)
    return _episode_alerts(network, hours, middle_reason, "outage", "no {}", now)


def _episode_alerts(
    network: Network,
    hours: pl.DataFrame,
    reason: pl.Expr,
    kind: AlertKind,
    template: str,
    now: datetime,
) -> Iterator[Alert]:
    """Yield an alert for each episode in `hours`. `template` has {} for the variable's name."""
    episodes = hours.group_by("episode", *SERIES).agg(pl.min("time"), pl.len(), reason)
    for _, site, variable, began, length, why in episodes.rows():
        message = (
            f"{site_label(network, site)}: {template.format(variable)} for "
            f"{count(length, 'hour')} from {local_time_text(network, began)}: {why}."
        )
        yield Alert(site, kind, variable, began, now, message)


def _silences(network: Network, rows: pl.DataFrame, day: date, now: datetime) -> Iterator[Alert]:
    """Yield the silences. Variables of one site that stop in the same hour share an alert.

    Some loggers are off at night. So a missing hour counts only if the sensor reported at that
    hour on at least half of its earlier days with readings.
    """
    rows = rows.join(rows.filter(IS_MISSING, day=day), SERIES, "semi").with_columns(
        clock=col("time").dt.convert_time_zone(network.settings.timezone).dt.hour(),
        is_reference=(~IS_MISSING).any().over(*SERIES, "day") & (col("day") < day),
    )
    is_due = (~IS_MISSING).filter(col("is_reference")).mean().over(*SERIES, "clock") >= 0.5
    rows = rows.with_columns(is_due=is_due.fill_null(False))
    rule = EpisodeRule(network.settings.alerts.silent_hours, 0, RECOVERY_HOURS)
    hours = new_episodes(rows, day, IS_MISSING & col("is_due"), ~IS_MISSING, rule)
    episodes = hours.group_by("episode", *SERIES).agg(pl.min("time"), pl.len()).sort("variable")
    by_site = episodes.group_by("site_id", "time").agg("variable", pl.max("len"))
    for site, began, names, length in by_site.rows():
        is_all = len(names) == len(network.variables_of("measured"))
        which = "" if is_all else f" of {', '.join(names)}"
        message = (
            f"{site_label(network, site)}: no readings{which} "
            f"for {count(length, 'hour')} from {local_time_text(network, began)}."
        )
        yield Alert(site, "silent", names[0] if len(names) == 1 else None, began, now, message)
