"""Goes from a target's lasting faults of yesterday to those of today."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geo_pipeline.config.overrides import OverrideMasks
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.detect.lasting.faults import LastingFault
from geo_pipeline.detect.lasting.review import (
    CLOCK_EVIDENCE_PER_HOUR,
    CLOCK_LIKELY_HOURS,
    LIKELY_HOURS,
    MAX_SILENCE,
    end_of_fault,
    settled_by_readings,
)
from geo_pipeline.detect.lasting.tracking import with_new, without_accepted
from geo_pipeline.detect.targets.clocks import Timing, new_clock_jumps
from geo_pipeline.detect.targets.history import TargetHistory
from geo_pipeline.detect.targets.lumps import new_lumps
from geo_pipeline.detect.targets.stuck import new_stuck_targets
from geo_pipeline.detect.targets.units import looks_converted, new_units
from geo_pipeline.models import stats

# The tracking of a target reads this many days, the day itself included.
TARGET_DAYS = 49


def track_target(
    known: Sequence[LastingFault],
    raw: Panel,
    overrides: OverrideMasks,
    kind: str,
    *,
    weather_faults: Sequence[LastingFault] = (),
    counter_gaps: tuple[FloatArray, FloatArray] | None = None,
) -> list[LastingFault]:
    """Return the faults of the one target in `raw` at the end of its last day.

    `known` has its faults of the day before. `weather_faults` has today's faults of the weather
    sensors. `counter_gaps` has the day's `gap_total` and `gap_hours`, as `[hour, site]`.
    """
    faults = without_accepted(known, raw, overrides)
    is_overridden = overrides.is_good | overrides.is_faulty | overrides.is_outdated
    history = TargetHistory(raw.without(is_overridden), faults, kind)
    history = _with_faults(history, [_reviewed(fault, history) for fault in faults])
    # A lump can lie within another fault, and that fault goes on after it.
    lumps = [fault for fault in history.faults if fault.kind == "lump"]
    others = [fault for fault in history.faults if fault.kind != "lump"]
    for search in (new_units, new_stuck_targets):
        others = with_new(others, search(history))
        history = _with_faults(history, [*others, *lumps])
    if raw.variables[0].is_amount:
        no_gaps = np.full((raw.last_day.sum(), len(raw.sites)), np.nan)
        for lump in new_lumps(history, *(counter_gaps or (no_gaps, no_gaps))):
            if not is_overridden[lump.covers(history.time), *lump.series(raw)].any():
                lumps.append(lump)
    history = _with_faults(history, [*others, *lumps])
    return [*with_new(others, new_clock_jumps(history, weather_faults)), *lumps]


def _with_faults(history: TargetHistory, faults: list[LastingFault]) -> TargetHistory:
    """Return the history with these faults. A new history is expensive, so it is made if needed."""
    return history if faults == list(history.faults) else replace(history, faults=faults)


def _reviewed(fault: LastingFault, history: TargetHistory) -> LastingFault:
    """Return the fault with what is known of its end after the history's last day."""
    if settled := settled_by_readings(fault, history.raw):
        return settled
    site, time = fault.series(history.raw)[0], history.time
    raw = history.raw.values[:, site, 0]
    is_tested = (time >= fault.began_at) & (time >= history.now - MAX_SILENCE)
    if fault.ended_at is not None and fault.ended_at < time[is_tested][0]:
        return fault.closed_at(fault.ended_at)
    first = int(is_tested.argmax())
    if fault.kind == "unit":
        peak = stats.quantile(np.abs(history.levels[:first, site]), 0.99)
        looks_faulty, likely = looks_converted(np.abs(raw), fault.factor, float(peak)), LIKELY_HOURS
    else:
        evidence = Timing(history, np.array([site]), first).evidence(fault.hours_ahead)[:, 0]
        looks_faulty, likely = evidence / CLOCK_EVIDENCE_PER_HOUR, CLOCK_LIKELY_HOURS
    end, is_final = end_of_fault(-looks_faulty * is_tested, likely)
    return replace(fault, ended_at=None if end is None else time[end], is_closed=is_final)
