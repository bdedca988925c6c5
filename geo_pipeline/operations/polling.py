"""The work between daily runs, for `watch` and the sensor `new_hours`.

A poll scores the meters' new hours, and issues the rolling forecasts that are due.
"""

from dataclasses import dataclass
from datetime import date, datetime

import polars as pl

from geo_pipeline.config.network import Network
from geo_pipeline.core.calendar import DAY, HOUR
from geo_pipeline.engine.hourly_cache import inputs_fingerprint, open_hourly_cache
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.ingest.sources.databases import fetch_databases
from geo_pipeline.operations.deliveries import deliver
from geo_pipeline.operations.publish import partitions_of, publish
from geo_pipeline.operations.weather import SENSOR_PAUSE_SECONDS, update_weather
from geo_pipeline.stages import STAGES
from geo_pipeline.stages.alerts import latest_alerts
from geo_pipeline.stages.consumption_anomalies import latest_consumption
from geo_pipeline.stages.rolling_forecasts import has_rolling_forecasts, issues_of
from geo_pipeline.store.recipe import fingerprint_of
from geo_pipeline.store.warehouse import day_of

# Readings that arrive more days late than this are scored by the next run, not by a poll.
LATE_DAYS = 2


@dataclass(frozen=True)
class PollResult:
    """The days that a poll scored, the new alerts, and the attempts to send alerts.

    `issued_at` is the time of the newest rolling forecast, if the network has such forecasts.
    """

    days: list[date]
    alerts: pl.DataFrame
    deliveries: pl.DataFrame
    issued_at: datetime | None


def needs_polling(network: Network) -> bool:
    """Return whether the network has work between its daily runs."""
    return bool(network.meters) or has_rolling_forecasts(network)


def fetch_new_data(work: Workspace, max_age_seconds: float = 0) -> str | None:
    """Return why weather is missing, or None, after fetching from databases and the provider."""
    fetch_databases(work.network, work.store, max_age_seconds)
    if not has_rolling_forecasts(work.network):
        return None
    return update_weather(work, pause_seconds=SENSOR_PAUSE_SECONDS)


def poll_fingerprint(work: Workspace) -> str:
    """Return a hash that changes when an hour ends, an issue is due, or an input changes."""
    hour = (work.now - work.calendar.midnight(work.calendar.start)) // HOUR
    return fingerprint_of(
        hour, len(issues_of(work, work.calendar.day_of(work.now))), inputs_fingerprint(work)
    )


def poll(work: Workspace) -> PollResult:
    """Return what was found, after scoring, sending alerts, issuing forecasts and publishing.

    A poll keeps no state of its own. The store shows which days have been scored.
    """
    days, new = _days_due(work), [STAGES["alerts"].table.schema.to_frame()]
    for day in days:
        STAGES["consumption_anomalies"].joined(latest_consumption, work, day).load()
        table = latest_alerts(work, day)
        before = table.stored()
        new.append(
            table.load() if before is None else table.load().join(before, "alert_id", "anti")
        )
    attempts, issued_at = deliver(work, back_off=True), _issue_forecasts(work)
    publish(work)
    return PollResult(days, pl.concat(new), attempts, issued_at)


def _issue_forecasts(work: Workspace) -> datetime | None:
    """Return the time of today's newest rolling forecast, after making those that are due."""
    today = work.calendar.day_of(work.now)
    is_running = work.calendar.start <= today <= (work.calendar.end or today)
    if not (is_running and (issues := issues_of(work, today))):
        return None
    for stage in ("rolling_forecasts", "rolling_fleet_forecasts"):
        STAGES[stage].compute(work, today)
    return issues[-1].at


def _days_due(work: Workspace) -> list[date]:
    """Return the days with readings, from a few days before the last scored day."""
    today = work.calendar.day_of(work.now)
    read = sorted(
        day for day, of in open_hourly_cache(work).digests if of == "measured" and day <= today
    )
    if not (read and work.network.meters):
        return []
    scored = [date.fromisoformat(day_of(path)) for path in partitions_of(work, "alerts")[-1:]]
    first = min([read[-1], *scored]) - LATE_DAYS * DAY
    return [day for day in read if day >= first]
