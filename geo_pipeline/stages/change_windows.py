"""The `change_windows` stage."""

import json
from dataclasses import dataclass, field
from datetime import date

import numpy as np
import polars as pl
from polars import col

from geo_pipeline.changes import auto
from geo_pipeline.changes.comparisons import NEIGHBOURS, Comparisons, by_calendar, by_others
from geo_pipeline.changes.interface import ChangeWindow
from geo_pipeline.changes.monitor import Monitor
from geo_pipeline.changes.watched_variables import WatchedVariable, watched_variables
from geo_pipeline.core.arrays import IntArray
from geo_pipeline.core.calendar import DAY, WEEK_DAYS
from geo_pipeline.core.panel import Panel
from geo_pipeline.engine.day_checks import Check
from geo_pipeline.engine.preview import Preview
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.table_panels import read_panel
from geo_pipeline.engine.workspace import DayTable, Workspace, once_per_workspace
from geo_pipeline.stages.hourly_readings import in_service
from geo_pipeline.stages.repaired_readings import repaired_of
from geo_pipeline.store.tables import FLAG, NUMBER, SITE_DAY, TEXT, TIME, table_spec
from geo_pipeline.text.wording import first_few

# A meter's days this close to a holiday say nothing, and nor do those between two in one week.
HOLIDAY_DAYS = 2


@dataclass
class _Replay:
    """A monitor and what it has found on each day since its refit day.

    A day's verdict depends on the days before it. Replaying them from a day of the calendar makes
    it the same in any run, and a backfill goes on from where its previous day left off.
    """

    monitor: Monitor
    found: list[list[ChangeWindow]] = field(default_factory=list)


@in_site_epoch
def change_windows(work: Workspace, day: date) -> DayTable:
    """The windows that end with this day. There are none until it is over."""
    network, calendar, settings = work.network, work.calendar, work.network.settings.changes
    is_auto, refit_day = settings.method == "auto", calendar.refit_day(day, settings.refit_days)
    first = refit_day - settings.window_days * DAY
    days = calendar.days(
        day - auto.days_needed(settings.window_days) * DAY if is_auto else first, day
    )
    is_due = work.is_over(day) and "measured" in network.passes
    passes = (network.passes if is_auto else network.passes[:1]) if is_due else []

    def compute() -> pl.DataFrame | None:
        found = (_by_auto(work, days) if is_auto else _by_monitor(work, day)) if is_due else []
        return (
            pl.DataFrame([_row(work, day, each) for each in found], infer_schema_length=None)
            if found
            else None
        )

    return STAGE.day_table(
        work,
        day,
        compute,
        settings=settings,
        inputs=[table for pass_ in passes for table in repaired_of(work, days, pass_)],
    )


def is_watched(work: Workspace, day: date) -> bool:
    settings = work.network.settings
    if (settings.kind, settings.changes.method) != ("meter", "auto"):
        return True
    near = [n for n in range(-WEEK_DAYS, WEEK_DAYS + 1) if work.calendar.is_holiday(day + n * DAY)]
    is_between = any(one < 0 < other <= one + WEEK_DAYS for one in near for other in near)
    return not is_between and all(abs(n) > HOLIDAY_DAYS for n in near)


def _row(work: Workspace, day: date, window: ChangeWindow) -> dict[str, object]:
    end = work.calendar.midnight(day + DAY)
    shifts = {name: float(f"{shift:.4g}") for name, shift in window.shifts.items()}
    return {
        "site_id": window.site_id,
        "day": day,
        "window_start": work.calendar.midnight(day - (window.days - 1) * DAY),
        "window_end": end,
        "detected_at": end,
        "is_change": window.is_change,
        "score": window.score,
        "shifts": json.dumps(shifts, ensure_ascii=False) if shifts else None,
        "reason": window.reason,
    }


def _by_auto(work: Workspace, days: list[date]) -> list[ChangeWindow]:
    network = work.network
    subjects = watched_variables(network.settings.kind, network.variables_of("measured"))
    heard = {
        each: Comparisons.join([_testimony(work, day, each) for day in days]) for each in subjects
    }
    reference = network.settings.changes.window_days
    return auto.windows(heard, network.sites.ids, reference) if heard else []


def _testimony(work: Workspace, day: date, subject: WatchedVariable) -> Comparisons:
    passes = work.network.passes
    tables = [repaired_of(work, [day], pass_) for pass_ in passes]

    def hear() -> Comparisons:
        panels = [read_panel(work, *each, "lasting") for each in zip(tables, passes, strict=True)]
        if subject.against != "calendar":
            return by_others(subject, panels, work.network.settings.kind, _nearest(work))
        panels[0] = panels[0].without(np.array(not is_watched(work, day)))
        return by_calendar(subject, panels, day.weekday())

    marks = (table.fingerprint for (table,) in tables)
    return work.store.cached((subject, len(work.network.sites), *marks), hear)


@once_per_workspace
def _nearest(work: Workspace) -> IntArray:
    return work.network.sites.nearest(NEIGHBOURS)


def _by_monitor(work: Workspace, day: date) -> list[ChangeWindow]:
    refit_day = work.calendar.refit_day(day, work.network.settings.changes.refit_days)
    if (replay := _replay(work, refit_day)) is None:
        return []
    since = work.calendar.days(refit_day, day)
    for later in since[len(replay.found) :]:
        replay.found.append(replay.monitor.add(lasting_values(work, [later])))
    return replay.found[len(since) - 1]


@once_per_workspace
def _replay(work: Workspace, refit_day: date) -> _Replay | None:
    settings = work.network.settings.changes
    days = work.calendar.before(refit_day, settings.window_days)
    return (
        _Replay(Monitor(lasting_values(work, days), settings)) if len(days) >= WEEK_DAYS else None
    )


def lasting_values(work: Workspace, days: list[date]) -> Panel:
    return read_panel(work, repaired_of(work, days, "measured"), "measured", "lasting")


def _changes_found(_: Workspace, __: date, rows: pl.DataFrame) -> list[str]:
    return [f"{site}: {why}" for site, why in rows.filter("is_change")["site_id", "reason"].rows()]


def _untested_sites(work: Workspace, day: date, rows: pl.DataFrame) -> list[str]:
    sites = sorted(set(in_service(work, day, "measured")) - set(rows["site_id"]))
    is_lacking = sites and work.is_over(day) and is_watched(work, day)
    return [f"too few readings to compare at {first_few(sites)}"] if is_lacking else []


STAGE = Stage(
    name="change_windows",
    version=2,
    recipe=change_windows,
    applies_to=lambda network: "measured" in network.passes,
    table=table_spec(
        "site and tested window",
        *SITE_DAY,
        window_start=(TIME, "The start of the window. For a change, when the change began"),
        window_end=(TIME, "The end of `day`"),
        detected_at=(TIME, "When live operation would have had this result"),
        is_change=(FLAG, "True in exactly one row for each change"),
        score=(NUMBER, "The method's score"),
        shifts=(TEXT, "JSON: how far each variable has moved, in its unit"),
        reason=(TEXT, "The change in words"),
    ),
    checks=[
        Check("nothing_changed", "No site began to behave differently.", _changes_found),
        Check("sites_were_watched", "Each site's last days were tested.", _untested_sites),
    ],
    preview=Preview(
        {
            "changes": col("is_change").sum(),
            "score": col("score").max(),
            "reason": col("reason").drop_nulls().first(),
        }
    ),
)
