"""The `tracked_faults` stage: the lasting faults that are known at the end of each day.

This is the only stage that reads its own table, because a fault can outlast any window of history.
Each day goes on from the day before. So a day's fingerprint covers all earlier readings.
"""

import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import UTC, date, datetime
from typing import Any

import numpy as np
import polars as pl
from polars import col

from geo_pipeline.config.network import Network
from geo_pipeline.config.overrides import OverrideMasks
from geo_pipeline.config.registry import DETECTORS
from geo_pipeline.core.calendar import DAY
from geo_pipeline.core.variables import Pass, Variable
from geo_pipeline.detect.interface import is_weather
from geo_pipeline.detect.lasting.descriptions import describe
from geo_pipeline.detect.lasting.faults import METHODS, LastingFault
from geo_pipeline.detect.lasting.tracking import HISTORY_DAYS, track
from geo_pipeline.engine.day_checks import Check
from geo_pipeline.engine.hourly_cache import hourly_values_of
from geo_pipeline.engine.preview import Preview
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.table_panels import read_panel
from geo_pipeline.engine.workspace import DayTable, Workspace, once_per_workspace
from geo_pipeline.stages.hourly_readings import overrides_of, readings_of
from geo_pipeline.store.recipe import fingerprint_of
from geo_pipeline.store.tables import COUNT, FLAG, NUMBER, SITE_DAY, TEXT, TIME, table_spec

TIMES = ("began_at", "detected_at", "ended_at")
# These fields of a fault are stored as they are.
PLAIN_FIELDS = (
    *("site_id", "variable", "is_closed", "factor", "shift", "hours_ahead"),
    *("other_site_id", "other_variable", "sigma"),
)


def tracks_faults(network: Network) -> bool:
    """Return whether the detector follows lasting faults, and the network has sensors to follow."""
    has_weather = any(map(is_weather, network.variables_of("measured")))
    return has_weather and DETECTORS[network.settings.detect.method].uses_weather_rules


@in_site_epoch
def tracked_faults(work: Workspace, day: date) -> DayTable:
    """Return the recipe of a day's open faults, and of those that ended in the last months."""
    network, days = work.network, work.calendar.days(day - (HISTORY_DAYS - 1) * DAY, day)
    if not tracks_faults(network):
        return STAGE.day_table(work, day, lambda: None)
    window = readings_of(work, days, "measured")
    # Faults are kept for as long as a model or a later stage can still read their hours.
    kept_days = max(HISTORY_DAYS, network.settings.detect.window_days)

    def compute() -> pl.DataFrame | None:
        raw = read_panel(work, window, "measured", "as_written").only(is_weather)
        known = [each for each in _faults_before(work, day) if _is_listed(each, network)]
        faults = track(known, raw, OverrideMasks.of(overrides_of(work, days, "measured"), raw))
        oldest = raw.hours.time[-1] - np.timedelta64(kept_days, "D")
        kept = [fault for fault in faults if fault.ended_at is None or fault.ended_at > oldest]
        rows = [fault_row(fault, raw.variables, day - kept_days * DAY) for fault in kept]
        return pl.DataFrame(rows, infer_schema_length=None).with_columns(day=day) if rows else None

    elevations = [site.elevation for site in network.sites]
    settings = [_history_digests(work.full or work)(day), elevations, kept_days]
    return STAGE.day_table(work, day, compute, settings=settings, inputs=window)


def faults_known_on(work: Workspace, day: date, pass_: Pass) -> list[DayTable]:
    """Return the recipe of the day as a list, which is empty if no fault can be known."""
    has_faults = pass_ == "measured" and day >= work.calendar.start and tracks_faults(work.network)
    return [tracked_faults(work, day)] if has_faults else []


def load_faults(tables: list[DayTable]) -> list[LastingFault]:
    """Return the faults in the result of `faults_known_on`."""
    return [_fault(row) for table in tables for row in table.load().iter_rows(named=True)]


def _faults_before(work: Workspace, day: date) -> list[LastingFault]:
    """Return the faults of the day before. Missing days are computed in a loop, in order."""
    missing = []
    for earlier in reversed(work.calendar.days(work.calendar.start, day - DAY)):
        if (table := tracked_faults(work, earlier)).peek() is not None:
            break
        missing.append(table)
    for table in reversed(missing):
        table.load()
    return load_faults(faults_known_on(work, day - DAY, "measured"))


def _is_listed(fault: LastingFault, network: Network) -> bool:
    return {fault.site_id, fault.other_site_id or fault.site_id} <= network.sites.index_by_id.keys()


@once_per_workspace
def _history_digests(work: Workspace) -> Callable[[date], str]:
    """Return a function that gives a hash of all readings, overrides and sites up to a day."""
    digests, calendar = hourly_values_of(work).digests, work.calendar
    events: dict[date, list[object]] = defaultdict(list)
    for override in work.network.overrides:
        events[max(calendar.day_of(override.start), calendar.start)].append(override)
    for site in work.network.sites:
        for day in filter(None, (site.start, site.end)):
            events[max(day, calendar.start)].append([site.site_id, day == site.start, day])
    hashes = [""]

    def up_to(day: date) -> str:
        for each in calendar.days(calendar.start + (len(hashes) - 1) * DAY, day):
            hashes.append(fingerprint_of(hashes[-1], digests.get((each, "measured")), events[each]))
        return hashes[(day - calendar.start).days + 1]

    return up_to


def fault_row(fault: LastingFault, variables: Sequence[Variable], oldest: date) -> dict[str, Any]:
    """Return the table's row for a fault. A drift's shifts are kept from the day `oldest` on."""
    variable = next(each for each in variables if each.name == fault.variable)
    times: dict[str, datetime | None] = {
        name: time and time.item().replace(tzinfo=UTC)
        for name in TIMES
        for time in [getattr(fault, name)]
    }
    low, high = variable.natural
    shifts = {str(day): shift for day, shift in fault.daily_shifts.items() if day >= oldest}
    return {
        **{name: getattr(fault, name) for name in PLAIN_FIELDS},
        **times,
        "fault": fault.kind,
        "size": fault.size,
        "method": METHODS.get(fault.kind),
        "reason": describe(fault, variable),
        "daily_shifts": json.dumps(shifts) if shifts else None,
        "lowest": low if np.isfinite(low) else None,
        "highest": high if np.isfinite(high) else None,
        "nonsense_from": fault.limit,
    }


def _fault(row: dict[str, Any]) -> LastingFault:
    shifts = json.loads(row["daily_shifts"] or "{}")
    fields = {name: row[name] for name in PLAIN_FIELDS}
    fields |= {name: row[name] and np.datetime64(row[name].replace(tzinfo=None)) for name in TIMES}
    return LastingFault(
        **fields,
        kind=row["fault"],
        daily_shifts={date.fromisoformat(day): shift for day, shift in shifts.items()},
        limit=row["nonsense_from"],
    )


def _open_faults(_: Workspace, __: date, rows: pl.DataFrame) -> list[str]:
    found = rows.filter(col("ended_at").is_null()).select("variable", "site_id", "reason")
    return [f"{variable} at {site} {reason}" for variable, site, reason in found.rows()]


STAGE = Stage(
    name="tracked_faults",
    version=1,
    recipe=tracked_faults,
    applies_to=tracks_faults,
    is_sequential=True,
    table=table_spec(
        "day and lasting fault that is open on that day, or ended in the months before",
        *SITE_DAY,
        "variable",
        fault=(TEXT, "The kind of [lasting fault](cleaning.md#lasting-faults)"),
        began_at=(TIME, "The start of the first faulty hour"),
        detected_at=(TIME, "The end of the day on which the fault was found"),
        ended_at=(TIME, "The start of the first sound hour. Null while the fault goes on"),
        is_closed=(
            FLAG,
            "True if the end is final. Until then, the fault can show again and go on",
        ),
        size=(
            NUMBER,
            "The factor of a `gain` or `unit`, the hours that a `clock` is ahead, or the value of "
            "a `stuck` sensor. Otherwise the error in the variable's unit. Null for a `swap`",
        ),
        reason=(TEXT, "The fault in words"),
        method=(TEXT, "The correction. Null if the readings cannot be corrected"),
        sigma=(NUMBER, "The standard error of a corrected value"),
        factor=(NUMBER, "The sensor reads `factor` times the true value, plus `shift`"),
        shift=(NUMBER, "See `factor`"),
        daily_shifts=(TEXT, "For a `drift`, JSON: the shift on each day since it was found"),
        hours_ahead=(COUNT, "For a `clock`: its error in hours"),
        other_site_id=(TEXT, "For a `swap`: the site that has this sensor's readings"),
        other_variable=(TEXT, "For a `swap`: the variable that has this sensor's readings"),
        nonsense_from=(NUMBER, "For a `broken` sensor: the readings beyond this are faulty"),
        lowest=(NUMBER, "The lowest value that the variable can truly have, if there is one"),
        highest=(NUMBER, "The highest value that the variable can truly have, if there is one"),
    ),
    checks=[Check("no_fault_is_open", "No sensor has a lasting fault.", _open_faults)],
    preview=Preview(
        {
            "open faults": col("ended_at").null_count(),
            "first": pl.format("{} {}", "variable", "reason")
            .filter(col("ended_at").is_null())
            .first(),
        }
    ),
)
