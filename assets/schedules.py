"""The schedules `daily` and `gate`."""

from collections.abc import Callable
from datetime import date, time

import dagster as dg

from geo_pipeline.assets.keys import AssetKeys
from geo_pipeline.assets.partitions import DaysAndSites
from geo_pipeline.config.network import Network
from geo_pipeline.core.calendar import DAY
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.operations.freshness import PlannedRun, missing_or_failed_days, plan_runs
from geo_pipeline.resources.workspace import WorkspaceResource


def request_for(
    planned: PlannedRun,
    partitions: DaysAndSites,
    keys: AssetKeys,
    run_key: str | None = None,
    job: str | None = None,
) -> dg.RunRequest:
    """Return the request for one run over the planned days, stages and all sites."""
    return dg.RunRequest(
        run_key=run_key,
        job_name=job,
        tags=partitions.range_tags(planned.first, planned.last),
        asset_selection=keys.all(planned.stages) if planned.stages else None,
    )


def _daily(work: Workspace, today: date) -> list[PlannedRun]:
    """Return the runs for yesterday, today and all missed days. Dagster repeats only one tick."""
    last = min(today, work.calendar.end or today)
    days = work.calendar.days(today - DAY, last)
    missing = missing_or_failed_days(work, min(today - 2 * DAY, last))
    return plan_runs(work, missing, PlannedRun(days[0], days[-1]) if days else None)


def _gate(work: Workspace, today: date) -> list[PlannedRun]:
    """Return the run for tomorrow, unless the network has ended."""
    days = work.calendar.days(today + DAY, min(today + DAY, work.calendar.end or date.max))
    return [PlannedRun(day, day) for day in days]


def schedules(
    network: Network, partitions: DaysAndSites, keys: AssetKeys, job: str
) -> list[dg.ScheduleDefinition]:
    """Return the daily schedule, and a second one at the gate if the network has a gate."""
    calendar = network.calendar

    def schedule(
        name: str, at: time, plan: Callable[[Workspace, date], list[PlannedRun]], description: str
    ) -> dg.ScheduleDefinition:
        @dg.schedule(
            name=name,
            description=description,
            cron_schedule=f"{at.minute} {at.hour} * * *",
            execution_timezone=calendar.timezone,
            job_name=job,
            default_status=dg.DefaultScheduleStatus.RUNNING,
        )
        def request(
            context: dg.ScheduleEvaluationContext, workspace: WorkspaceResource
        ) -> list[dg.RunRequest] | dg.SkipReason:
            today = calendar.day_of(context.scheduled_execution_time)
            with workspace.open(context.log.info) as work:
                due = plan(work, today)
            requests = [
                request_for(planned, partitions, keys, str(planned.last)) for planned in due
            ]
            return requests or dg.SkipReason(f"{today} lies outside the network's start and end.")

        return request

    daily = "Finishes yesterday and forecasts today, and runs the days that were missed."
    found = [schedule("daily", network.settings.daily_at, _daily, daily)]
    if calendar.gate is not None:
        found.append(schedule("gate", calendar.gate, _gate, "Issues tomorrow's forecast."))
    return found
