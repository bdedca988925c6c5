"""The daily tick, and the one at the gate."""

from datetime import time

import dagster as dg

from geo_pipeline.assets.partitions import DaysAndSites
from geo_pipeline.network.calendar import DAY
from geo_pipeline.network.network import Network


def schedules(network: Network, partitions: DaysAndSites, job: str) -> list[dg.ScheduleDefinition]:
    calendar = network.calendar

    def schedule(name: str, at: time, first: int, last: int, what: str) -> dg.ScheduleDefinition:
        """`first` and `last` are in days from that of the tick."""

        @dg.schedule(
            name=name,
            description=what,
            cron_schedule=f"{at.minute} {at.hour} * * *",
            execution_timezone=calendar.timezone,
            job_name=job,
            default_status=dg.DefaultScheduleStatus.RUNNING,
        )
        def request(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
            today = calendar.day_of(context.scheduled_execution_time)
            end = today + last * DAY
            if not (days := calendar.days(today + first * DAY, min(end, calendar.end or end))):
                return dg.SkipReason(f"{end} lies outside the network's start and end.")
            return dg.RunRequest(run_key=str(today), tags=partitions.range_tags(days[0], days[-1]))

        return request

    daily = "Finishes yesterday and forecasts today, for all sites."
    found = [schedule("daily", network.settings.daily_at, -1, 0, daily)]
    if calendar.gate is not None:
        found.append(schedule("gate", calendar.gate, 1, 1, "Issues tomorrow's forecast."))
    return found
