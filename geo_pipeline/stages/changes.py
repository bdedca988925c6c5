"""The `change_windows` stage."""

from dataclasses import asdict, dataclass, field
from datetime import date

import polars as pl

from geo_pipeline.changes.monitor import Monitor, Window
from geo_pipeline.network.calendar import DAY, WEEK_DAYS
from geo_pipeline.network.panel import Panel
from geo_pipeline.stages.panels import read_panel
from geo_pipeline.stages.repair import repaired_of
from geo_pipeline.stages.workspace import DayTable, Workspace, remembered


@dataclass
class _Replay:
    """A monitor and what it has found on each day since its refit day.

    A day's verdict depends on the days before it. Replaying them from a day of the calendar makes
    it the same in any run, and a backfill goes on from where its previous day left off.
    """

    monitor: Monitor
    found: list[list[Window]] = field(default_factory=list)


def change_windows(work: Workspace, day: date) -> DayTable:
    """The windows that end with this day. There are none until it is over."""
    calendar, settings = work.calendar, work.network.settings.changes
    refit_day = calendar.refit_day(day, settings.refit_days)
    reference = calendar.before(refit_day, settings.window_days)
    since = calendar.days(refit_day, day)
    tables = repaired_of(work, [*reference, *since], "measured")
    is_due = work.is_over(day) and len(reference) >= WEEK_DAYS and bool(tables)

    def compute() -> pl.DataFrame | None:
        if not is_due:
            return None
        replay = _replay(work, refit_day)
        for later in since[len(replay.found) :]:
            replay.found.append(replay.monitor.add(_sound(work, [later])))
        if not (windows := replay.found[len(since) - 1]):
            return None
        end = calendar.midnight(day + DAY)
        start = calendar.midnight(day - (replay.monitor.span_days - 1) * DAY)
        return pl.DataFrame(map(asdict, windows), infer_schema_length=None).with_columns(
            day=day, window_start=start, window_end=end, detected_at=end
        )

    return work.table(
        "change_windows", day, compute, version=1, settings=[settings, is_due], inputs=tables
    )


@remembered
def _replay(work: Workspace, refit_day: date) -> _Replay:
    settings = work.network.settings
    reference = _sound(work, work.calendar.before(refit_day, settings.changes.window_days))
    return _Replay(Monitor(reference, settings.kind, settings.changes))


def _sound(work: Workspace, days: list[date]) -> Panel:
    """Estimates are left out: they say what the site used to do, and would hide a change."""
    return read_panel(work, repaired_of(work, days, "measured"), "measured", "sound")
