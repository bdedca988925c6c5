"""The stage `alerts`. A day that is not over has only provisional alerts about consumption."""

from collections.abc import Callable
from datetime import date
from typing import NamedTuple

import polars as pl
from polars import col

from geo_pipeline.alerts.alert import Alert
from geo_pipeline.alerts.change_alerts import change_alerts
from geo_pipeline.alerts.consumption_alerts import consumption_alerts
from geo_pipeline.alerts.sensor_alerts import sensor_problems
from geo_pipeline.alerts.shared_causes import SiteProblem, one_alert_per_cause
from geo_pipeline.core.calendar import DAY, WEEK_DAYS
from geo_pipeline.engine.blocks import blocks_of
from geo_pipeline.engine.day_checks import Check, at_established_sites
from geo_pipeline.engine.preview import Preview
from geo_pipeline.engine.reporting_sites import last_day_of_export
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.workspace import (
    FINAL_PART,
    PROVISIONAL_PART,
    DayTable,
    Workspace,
    site_columns_fingerprint,
)
from geo_pipeline.stages.change_windows import change_windows
from geo_pipeline.stages.consumption_anomalies import consumption_anomalies, latest_consumption
from geo_pipeline.stages.repaired_readings import repaired_of
from geo_pipeline.store.tables import (
    ALERT_COLUMNS,
    PROVISIONAL_COLUMN,
    SITE_DAY,
    SITE_HOUR_VARIABLE,
    table_spec,
)
from geo_pipeline.text.wording import first_few

# The columns of `repaired_readings` that the sensor alerts need.
READ_COLUMNS = [*SITE_HOUR_VARIABLE, "raw", "status", "fault", "event", "reason", "suspicion"]


class _Inputs(NamedTuple):
    """The tables of one block that the alerts of a day come from."""

    unusual: list[DayTable]
    readings: list[DayTable]
    windows: list[DayTable]


def alerts(work: Workspace, day: date) -> DayTable:
    """Return the recipe of a day's alerts, as a run computes them."""
    return _alerts_recipe(work, day, consumption_anomalies, is_provisional=not work.is_over(day))


def latest_alerts(work: Workspace, day: date) -> DayTable:
    """Return the recipe for hourly scoring. It is provisional until a run has finished the day."""
    if work.is_over(day) and work.store.table_path("alerts", day, FINAL_PART).exists():
        return alerts(work, day)
    return _alerts_recipe(work, day, latest_consumption, is_provisional=True)


@in_site_epoch
def _alerts_recipe(
    work: Workspace,
    day: date,
    consumption: Callable[[Workspace, date], DayTable],
    *,
    is_provisional: bool,
) -> DayTable:
    network, days = work.network, work.calendar.days(day - WEEK_DAYS * DAY, day)
    blocks = [
        _Inputs(
            unusual=[consumption(block, each) for each in days if network.meters],
            readings=[] if is_provisional else repaired_of(block, days, "measured"),
            windows=[] if is_provisional else [change_windows(block, day)],
        )
        for block in blocks_of(work, day)
    ]
    is_last_day = day == last_day_of_export(work)

    def compute() -> pl.DataFrame | None:
        found, problems = list[Alert](), list[SiteProblem]()
        for unusual, readings, windows in blocks:
            if unusual:
                found += consumption_alerts(network, pl.concat(t.load() for t in unusual), day)
            week = pl.concat(each.load()[READ_COLUMNS] for each in readings) if readings else None
            for each in windows:
                found += change_alerts(network, each.load(), week)
            if week is not None:
                problems += sensor_problems(network, week, day, is_last_day=is_last_day)
        found += one_alert_per_cause(network, problems, work.calendar.midnight(day + DAY))
        if not found:
            return None
        rows = [{"alert_id": alert.alert_id, **vars(alert)} for alert in found]
        table = pl.DataFrame(rows, infer_schema_length=None).sort(
            "site_id", "raised_at", "alert_id"
        )
        return table.with_columns(day=day, is_provisional=is_provisional)

    settings, sites = network.settings.alerts, site_columns_fingerprint(work, "name", "group")
    return STAGE.day_table(
        work,
        day,
        compute,
        part=PROVISIONAL_PART if is_provisional else FINAL_PART,
        settings=[settings.fault_hours, settings.silent_hours, sites, is_last_day],
        inputs=[table for block in blocks for tables in block for table in tables],
    )


def _stopped_sites(work: Workspace, _: date, rows: pl.DataFrame) -> list[str]:
    # The stage `production` checks the outages of plants.
    kinds = ["silent"] if work.network.plants else ["silent", "outage"]
    stopped = rows.filter(col("kind").is_in(kinds)).sort("kind", "site_id")
    return [
        f"{kind}: {first_few(part['site_id'].unique(maintain_order=True))}"
        for (kind,), part in stopped.group_by("kind", maintain_order=True)
    ]


STAGE = Stage(
    name="alerts",
    version=2,
    recipe=alerts,
    is_quick=True,
    by_block=False,
    table=table_spec("alert", *SITE_DAY, **ALERT_COLUMNS, is_provisional=PROVISIONAL_COLUMN),
    checks=[
        Check(
            "sites_kept_going",
            "No sensor fell silent, and no meter had an outage.",
            at_established_sites(_stopped_sites),
        )
    ],
    preview=Preview(
        {"kinds": col("kind").unique().sort().str.join(", "), "first": col("message").first()}
    ),
)
