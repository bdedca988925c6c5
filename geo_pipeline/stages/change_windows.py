"""The stage `change_windows`: each day's test of every site for a lasting change."""

import json
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TypeVar

import polars as pl
from polars import col

from geo_pipeline.changes.interface import ChangeMethod, ChangeWindow
from geo_pipeline.config.registry import CHANGE_METHODS
from geo_pipeline.core.calendar import DAY
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.variables import Pass
from geo_pipeline.engine.day_checks import Check
from geo_pipeline.engine.preview import Preview
from geo_pipeline.engine.reporting_sites import established_sites
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.table_panels import read_panel
from geo_pipeline.engine.workspace import DayTable, Workspace, once_per_workspace
from geo_pipeline.stages.repaired_readings import repaired_of
from geo_pipeline.store.tables import FLAG, NUMBER, SITE_DAY, TEXT, TIME, table_spec
from geo_pipeline.text.wording import first_few

T = TypeVar("T")


@in_site_epoch
def change_windows(work: Workspace, day: date) -> DayTable:
    """Return the recipe of the windows that end with this day. An unfinished day has no rows."""
    network, method = work.network, change_method(work)
    days = work.calendar.days(method.first_day(day), day)
    is_due = work.is_over(day) and "measured" in network.passes
    passes: list[Pass] = network.passes if method.reads_forecasts else ["measured"]

    def compute() -> pl.DataFrame | None:
        rows = [_row(work, day, window) for window in method.windows(day)] if is_due else []
        return pl.DataFrame(rows, infer_schema_length=None) if rows else None

    return STAGE.day_table(
        work,
        day,
        compute,
        settings=network.settings.changes,
        inputs=[table for pass_ in passes if is_due for table in repaired_of(work, days, pass_)],
    )


@once_per_workspace
def change_method(work: Workspace) -> ChangeMethod:
    """Return the method that the network file chooses, connected to the repaired readings."""
    method: type[ChangeMethod] = CHANGE_METHODS[work.network.settings.changes.method]
    return method(work.network, _StoredReadings(work))


@dataclass(frozen=True)
class _StoredReadings:
    """The `CleanedReadings` of a workspace."""

    work: Workspace

    def panel(self, days: Sequence[date], pass_: Pass) -> Panel:
        return read_panel(self.work, repaired_of(self.work, days, pass_), pass_, "lasting")

    def references(self, day: date) -> Panel:
        return read_panel(
            self.work, repaired_of(self.work, [day], "measured"), "measured", "reference"
        )

    def cached(self, key: Hashable, day: date, compute: Callable[[], T]) -> T:
        network = self.work.network
        tables = (each for pass_ in network.passes for each in repaired_of(self.work, [day], pass_))
        fingerprints = (table.fingerprint for table in tables)
        return self.work.store.cached((key, self.work.network_fingerprint, *fingerprints), compute)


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


def _changes_found(_: Workspace, __: date, rows: pl.DataFrame) -> list[str]:
    return [f"{site}: {why}" for site, why in rows.filter("is_change")["site_id", "reason"].rows()]


def _untested_sites(work: Workspace, day: date, rows: pl.DataFrame) -> list[str]:
    sites = sorted(established_sites(work, day) - set(rows["site_id"]))
    is_problem = sites and work.is_over(day) and change_method(work).watches(day)
    return [f"too few readings to compare at {first_few(sites)}"] if is_problem else []


STAGE = Stage(
    name="change_windows",
    version=4,
    recipe=change_windows,
    applies_to=lambda network: "measured" in network.passes,
    table=table_spec(
        "site and tested window",
        *SITE_DAY,
        window_start=(TIME, "The start of the window. For a change, when the change began"),
        window_end=(TIME, "The end of `day`"),
        detected_at=(TIME, "When a daily run would first have had this result"),
        is_change=(FLAG, "True in exactly one row for each change"),
        score=(NUMBER, "The evidence for a change. Its scale depends on the method"),
        shifts=(
            TEXT,
            "For a change, a JSON object that says how far each variable moved, in its unit",
        ),
        reason=(TEXT, "For a change, a description in words"),
    ),
    checks=[
        Check("nothing_changed", "No lasting change was found on this day.", _changes_found),
        Check(
            "sites_were_watched",
            "Each site had enough readings to be tested for a change.",
            _untested_sites,
        ),
    ],
    preview=Preview(
        {
            "changes": col("is_change").sum(),
            "score": col("score").max(),
            "reason": col("reason").drop_nulls().first(),
        }
    ),
)
