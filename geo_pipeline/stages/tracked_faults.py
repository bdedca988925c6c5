"""The `tracked_faults` stage: the lasting faults that are known at the end of each day.

The stage reads its own table, because a fault can outlast any window of history. Each day goes on
from the day before. So a day's fingerprint covers all earlier readings.
"""

import json
from collections.abc import Sequence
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
from geo_pipeline.detect.lasting.faults import LastingFault
from geo_pipeline.detect.lasting.tracking import HISTORY_DAYS, track
from geo_pipeline.detect.targets.tracking import TARGET_DAYS, track_target
from geo_pipeline.engine.day_checks import Check
from geo_pipeline.engine.fingerprint_cache import with_cached_fingerprint
from geo_pipeline.engine.preview import Preview
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.table_panels import read_panel
from geo_pipeline.engine.workspace import DayTable, Workspace, site_columns_fingerprint
from geo_pipeline.stages.hourly_readings import overrides_of, readings_of
from geo_pipeline.stages.inputs.earlier_days import compute_days_before, history_digest
from geo_pipeline.store.tables import COUNT, FLAG, NUMBER, SITE_DAY, TEXT, TIME, table_spec

TIMES = ("began_at", "detected_at", "ended_at")
# These fields of a fault are stored as they are.
PLAIN_FIELDS = (
    *("site_id", "variable", "is_closed", "factor", "shift", "hours_ahead"),
    *("other_site_id", "other_variable", "sigma"),
)


def tracks_faults(network: Network) -> bool:
    """Return whether the network has targets, or weather sensors whose faults are followed."""
    return bool(network.targets) or _tracks_weather(network)


def _tracks_weather(network: Network) -> bool:
    has_weather = any(map(is_weather, network.variables_of("measured")))
    return has_weather and DETECTORS[network.settings.detect.method].uses_weather_rules


@with_cached_fingerprint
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
        compute_days_before(work, day, tracked_faults)
        known = load_faults(faults_known_on(work, day - DAY, "measured"))
        known = [fault for fault in known if _is_listed(fault, network)]
        faults = _weather_faults(work, window, known) if _tracks_weather(network) else []
        faults += _target_faults(work, window[-TARGET_DAYS:], known, faults)
        oldest = work.calendar.hours(day).time[-1] - np.timedelta64(kept_days, "D")
        kept = [fault for fault in faults if fault.ended_at is None or fault.ended_at > oldest]
        rows = [fault_row(fault, network.variables, day - kept_days * DAY) for fault in kept]
        return pl.DataFrame(rows, infer_schema_length=None).with_columns(day=day) if rows else None

    elevations = site_columns_fingerprint(work, "elevation")
    history = history_digest(work, day, "measured")
    settings = [history, elevations, kept_days, _tracks_weather(network)]
    return STAGE.day_table(work, day, compute, settings=settings, inputs=window)


def _weather_faults(
    work: Workspace, window: list[DayTable], known: list[LastingFault]
) -> list[LastingFault]:
    raw = read_panel(work, window, "measured", "as_written").only(is_weather)
    overrides = overrides_of(work, [table.day for table in window], "measured")
    names = {variable.name for variable in raw.variables}
    own = [fault for fault in known if fault.variable in names]
    return track(own, raw, OverrideMasks.of(overrides, raw))


def _target_faults(
    work: Workspace,
    window: list[DayTable],
    known: list[LastingFault],
    weather_faults: list[LastingFault],
) -> list[LastingFault]:
    overrides, faults = overrides_of(work, [table.day for table in window], "measured"), []
    for target in work.network.targets:
        raw = read_panel(work, window, "measured", "as_written").only(target.__eq__)
        totals, hours = (
            read_panel(work, window[-1:], "measured", view).only(target.__eq__).values[:, :, 0]
            for view in ("gap_total", "gap_hours")
        )
        faults += track_target(
            [fault for fault in known if fault.variable == target.name],
            raw,
            OverrideMasks.of(overrides, raw),
            work.network.settings.kind,
            weather_faults=weather_faults,
            counter_gaps=(totals, hours),
        )
    return faults


def faults_known_on(work: Workspace, day: date, pass_: Pass) -> list[DayTable]:
    """Return the recipe of the day as a list, which is empty if no fault can be known."""
    has_faults = pass_ == "measured" and day >= work.calendar.start and tracks_faults(work.network)
    return [tracked_faults(work, day)] if has_faults else []


def load_faults(tables: list[DayTable]) -> list[LastingFault]:
    """Return the faults in the result of `faults_known_on`."""
    return [_fault(row) for table in tables for row in table.load().iter_rows(named=True)]


def _is_listed(fault: LastingFault, network: Network) -> bool:
    return {fault.site_id, fault.other_site_id or fault.site_id} <= network.sites.index_by_id.keys()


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
        "method": fault.method,
        "reason": describe(fault, variable),
        "daily_shifts": json.dumps(shifts) if shifts else None,
        "hourly_values": json.dumps(fault.hourly_values) if fault.hourly_values else None,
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
        hourly_values=tuple(json.loads(row["hourly_values"] or "[]")),
        limit=row["nonsense_from"],
    )


def _open_faults(_: Workspace, __: date, rows: pl.DataFrame) -> list[str]:
    found = rows.filter(col("ended_at").is_null()).select("variable", "site_id", "reason")
    return [f"{variable} at {site} {reason}" for variable, site, reason in found.rows()]


STAGE = Stage(
    name="tracked_faults",
    version=2,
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
            "The factor of a `gain` or `unit`, the hours that a `clock` is ahead, the value of a "
            "`stuck` sensor, or the total of a `lump`. Otherwise the error in the variable's unit. "
            "Null for a `swap`",
        ),
        reason=(TEXT, "The fault in words"),
        method=(TEXT, "The correction. Null if the readings cannot be corrected"),
        sigma=(NUMBER, "The standard error of a corrected value"),
        factor=(NUMBER, "The sensor reads `factor` times the true value, plus `shift`"),
        shift=(NUMBER, "See `factor`"),
        daily_shifts=(TEXT, "For a `drift`, JSON: the shift on each day since it was found"),
        hourly_values=(TEXT, "For a `lump`, JSON: the part of the total for each of its hours"),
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
