"""The `alerts` stage. Until a day is over it has provisional ones, of consumption alone."""

from collections.abc import Callable
from datetime import date

import polars as pl

from geo_pipeline.alerts.consumption_alerts import change_alerts, consumption_alerts
from geo_pipeline.alerts.sensor_alerts import sensor_alerts
from geo_pipeline.core.calendar import DAY, WEEK_DAYS
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.workspace import PROVISIONAL_PART, DayTable, Workspace
from geo_pipeline.stages.change_windows import change_windows
from geo_pipeline.stages.consumption_anomalies import consumption_anomalies, latest_consumption
from geo_pipeline.stages.repaired_readings import repaired_of

READ = ["site_id", "day", "time", "variable", "raw", "status", "fault", "event", "reason"]


def alerts(work: Workspace, day: date) -> DayTable:
    """As a run computes it."""
    return _raised(work, day, consumption_anomalies, is_live=not work.is_over(day))


def latest_alerts(work: Workspace, day: date) -> DayTable:
    """Final if a run has finished the day, and else provisional."""
    if work.is_over(day) and work.store.table_path("alerts", day, "all").exists():
        return alerts(work, day)
    return _raised(work, day, latest_consumption, is_live=True)


@in_site_epoch
def _raised(
    work: Workspace, day: date, consumption: Callable[[Workspace, date], DayTable], *, is_live: bool
) -> DayTable:
    network, days = work.network, work.calendar.days(day - WEEK_DAYS * DAY, day)
    unusual = [consumption(work, each) for each in days if work.network.meters]
    readings = [] if is_live else repaired_of(work, days, "measured")
    windows = [] if is_live else [change_windows(work, day)]

    def compute() -> pl.DataFrame | None:
        found = [alert for table in windows for alert in change_alerts(network, table.load())]
        if unusual:
            found += consumption_alerts(network, pl.concat(each.load() for each in unusual), day)
        if readings:
            found += sensor_alerts(network, pl.concat(each.load()[READ] for each in readings), day)
        if not found:
            return None
        rows = [{"alert_id": alert.alert_id, **vars(alert)} for alert in found]
        table = pl.DataFrame(rows, infer_schema_length=None).sort(
            "site_id", "raised_at", "alert_id"
        )
        return table.with_columns(day=day, is_provisional=is_live)

    given = network.settings.alerts
    return work.table(
        "alerts",
        day,
        compute,
        part=PROVISIONAL_PART if is_live else "all",
        version=1,
        settings=[given.fault_hours, given.silent_hours, [site.name for site in network.sites]],
        inputs=[*unusual, *readings, *windows],
    )
