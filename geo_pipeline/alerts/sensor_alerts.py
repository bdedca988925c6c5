"""Alerts about faults, outages and silent sensors."""

from collections.abc import Iterator
from datetime import date, datetime

import polars as pl
from polars import col

from geo_pipeline.alerts.alert import local_time_text
from geo_pipeline.alerts.new_episodes import SERIES, EpisodeRule, new_episodes
from geo_pipeline.alerts.shared_causes import SiteProblem
from geo_pipeline.config.network import Network
from geo_pipeline.core.calendar import HOUR, WEEK_DAYS
from geo_pipeline.core.episodes import EPISODE_GAP_HOURS
from geo_pipeline.detect.flags import IS_VALID
from geo_pipeline.text.wording import count, first_few

IS_MISSING = col("status") == "missing"
# An hour has output if it is above this share of the site's highest reading in the given days.
MIN_OUTPUT_SHARE = 0.01
# Only an hour above this share shows that a derating has ended.
HIGH_OUTPUT_SHARE = 0.5
# Faults of one kind at one site have one cause if they begin within this many hours.
SAME_CAUSE_HOURS = 3
# The normal hours that must pass before a sensor can raise the same kind of alert again.
RECOVERY_HOURS, OUTAGE_RECOVERY_HOURS, DERATING_RECOVERY_HOURS = 24, 6, 8
FAULT_RECOVERY_HOURS = 24 * WEEK_DAYS
# A faulty hour counts this much if only a statistical test found it. Such faults often pass.
UNCERTAIN_WEIGHT = 0.25


def sensor_problems(
    network: Network, rows: pl.DataFrame, day: date, *, is_last_day: bool = False
) -> list[SiteProblem]:
    """Return a finished day's problems, from the repaired readings of it and the week before.

    On the last day of an export, the hours after a sensor's last reading of that day do not count.
    """
    if is_last_day:
        last = col("time").filter(~IS_MISSING).max().over(SERIES)
        is_cut_off = (col("time") > last) & (last >= network.calendar.midnight(day))
        rows = rows.filter(~is_cut_off.fill_null(False))
    return [each for find in (_faults, _outages, _silences) for each in find(network, rows, day)]


def _faults(network: Network, rows: pl.DataFrame, day: date) -> Iterator[SiteProblem]:
    """Yield the faults. The variables of a site that fail in the same way together are one."""
    weight = pl.when(col("suspicion") < 1).then(UNCERTAIN_WEIGHT).otherwise(1.0)
    min_hours = network.settings.alerts.fault_hours
    rule = EpisodeRule(min_hours, EPISODE_GAP_HOURS, FAULT_RECOVERY_HOURS, weight)
    # A lump has been spread, and the meter works again.
    is_faulty = (col("status") == "faulty") & col("fault").ne_missing("lump")
    hours = new_episodes(rows, day, is_faulty, IS_VALID, rule)
    kind = col("fault").mode().min()
    episodes = hours.group_by("episode", *SERIES).agg(
        pl.min("time"), pl.len(), kind, col("reason").filter(col("fault") == kind).last()
    )
    episodes = episodes.sort("site_id", "time", "variable")
    is_later = col("time").diff().over("site_id", "fault") > SAME_CAUSE_HOURS * HOUR
    together = episodes.group_by(
        "site_id", "fault", cause=is_later.fill_null(True).cum_sum().over("site_id", "fault")
    ).agg(col("variable").unique(maintain_order=True), pl.first("time", "len", "reason"))
    for site, _, _, names, began, length, why in together.rows():
        others = f" It is the same for {first_few(names[1:])}." if names[1:] else ""
        text = f"{names[0]} was faulty {_period(network, began, length)}: {why}.{others}"
        yield SiteProblem(site, "fault", None if others else names[0], began, text)


def _outages(network: Network, rows: pl.DataFrame, day: date) -> Iterator[SiteProblem]:
    """Yield the outages and deratings. Only full output ends one: dark or calm hours do not."""
    output, targets = col("raw").abs(), [target.name for target in network.targets]
    rows, min_hours = (
        rows.filter(col("variable").is_in(targets)),
        network.settings.alerts.fault_hours,
    )
    for event, template, share, rule in (
        ("outage", "no {}", MIN_OUTPUT_SHARE, EpisodeRule(min_hours, 0, OUTAGE_RECOVERY_HOURS)),
        (
            "derating",
            "only a part of the expected {}",
            HIGH_OUTPUT_SHARE,
            EpisodeRule(min_hours, EPISODE_GAP_HOURS, DERATING_RECOVERY_HOURS),
        ),
    ):
        has_output = output > share * output.max().over(SERIES)
        is_running = IS_VALID & col("event").is_null() & has_output
        hours = new_episodes(rows, day, col("event") == event, is_running, rule)
        episodes = hours.group_by("episode", *SERIES).agg(
            pl.min("time"), pl.len(), col("reason").get(pl.len() // 2)
        )
        for _, site, variable, began, length, why in episodes.rows():
            text = f"{template.format(variable)} {_period(network, began, length)}: {why}."
            yield SiteProblem(site, "outage", variable, began, text)


def _period(network: Network, began: datetime, hours: int) -> str:
    return f"for {count(hours, 'hour')} from {local_time_text(network, began)}"


def _silences(network: Network, rows: pl.DataFrame, day: date) -> Iterator[SiteProblem]:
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
        text = f"no readings{which} {_period(network, began, length)}."
        yield SiteProblem(site, "silent", names[0] if len(names) == 1 else None, began, text)
