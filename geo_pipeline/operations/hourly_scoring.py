"""Scoring the meters' new hours between daily runs, for `watch` and the sensor `new_hours`."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from geo_pipeline.core.calendar import DAY, HOUR
from geo_pipeline.engine.hourly_cache import inputs_fingerprint, open_hourly_cache
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.operations.deliveries import deliver
from geo_pipeline.operations.publish import partitions_of, publish
from geo_pipeline.stages import STAGES
from geo_pipeline.stages.alerts import latest_alerts
from geo_pipeline.stages.consumption_anomalies import latest_consumption
from geo_pipeline.store.recipe import fingerprint_of
from geo_pipeline.store.warehouse import day_of

# Readings that arrive more days late than this are scored by the next run, not by a poll.
LATE_DAYS = 2


@dataclass(frozen=True)
class PollResult:
    """The days that a poll scored, the new alerts, and the attempts to send alerts."""

    days: list[date]
    alerts: pl.DataFrame
    deliveries: pl.DataFrame


def poll_fingerprint(work: Workspace) -> str:
    """Return a hash that changes when an hour ends or when a file or setting changes."""
    hour = (work.now - work.calendar.midnight(work.calendar.start)) // HOUR
    return fingerprint_of(hour, inputs_fingerprint(work))


def poll(work: Workspace) -> PollResult:
    """Score the new hours, send their alerts and publish. Return what was found.

    A poll keeps no state of its own. The store shows which days have been scored.
    """
    days, new = _days_due(work), [STAGES["alerts"].table.schema.to_frame()]
    for day in days:
        latest_consumption(work, day).load()
        table = latest_alerts(work, day)
        before = table.stored()
        new.append(
            table.load() if before is None else table.load().join(before, "alert_id", "anti")
        )
    attempts = deliver(work, back_off=True)
    publish(work)
    return PollResult(days, pl.concat(new), attempts)


def _days_due(work: Workspace) -> list[date]:
    """Return the days with readings, from a few days before the last scored day."""
    today = work.calendar.day_of(work.now)
    read = sorted(
        day for day, of in open_hourly_cache(work).digests if of == "measured" and day <= today
    )
    if not read:
        return []
    scored = [date.fromisoformat(day_of(path)) for path in partitions_of(work, "alerts")[-1:]]
    first = min([read[-1], *scored]) - LATE_DAYS * DAY
    return [day for day in read if day >= first]
