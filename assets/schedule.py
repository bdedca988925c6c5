"""The daily tick."""

import dagster as dg

from geo_pipeline.assets.partitions import DaysAndSites
from geo_pipeline.network.calendar import DAY
from geo_pipeline.network.network import Network


def daily_schedule(network: Network, partitions: DaysAndSites, job: str) -> dg.ScheduleDefinition:
    calendar, at = network.calendar, network.settings.daily_at

    @dg.schedule(
        cron_schedule=f"{at.minute} {at.hour} * * *",
        execution_timezone=calendar.timezone,
        job_name=job,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def daily(context: dg.ScheduleEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Finishes yesterday and forecasts today, for all sites."""
        today = calendar.day_of(context.scheduled_execution_time)
        if not (days := calendar.days(today - DAY, min(today, calendar.end or today))):
            return dg.SkipReason(f"{today} lies outside the network's start and end.")
        return dg.RunRequest(run_key=str(today), tags=partitions.range_tags(days[0], days[-1]))

    return daily
