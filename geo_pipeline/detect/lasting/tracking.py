"""Goes from the lasting faults that were known yesterday to those that are known today.

A fault is found as a change in readings from which all known faults are removed. So the seasons can
move a sensor's level while its fault stays the same, and no fault is learned as normal.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from geo_pipeline.config.overrides import OverrideMasks
from geo_pipeline.core.panel import Panel
from geo_pipeline.detect.lasting.constant_readings import new_blocked_gauges, new_stuck_sensors
from geo_pipeline.detect.lasting.faults import ONE_HOUR, LastingFault
from geo_pipeline.detect.lasting.history import History
from geo_pipeline.detect.lasting.review import reviewed
from geo_pipeline.detect.lasting.search import new_clock_jumps, new_drifts, new_swaps_and_steps
from geo_pipeline.models.rolling import run_lengths, shift_hours

# The tracking reads this many days, the day itself included.
HISTORY_DAYS = 90
# A value that repeats this often in a row says nothing about its sensor's level.
MAX_REPEATS = 8


def track(
    known: Sequence[LastingFault], raw: Panel, overrides: OverrideMasks
) -> list[LastingFault]:
    """Return the faults at the end of the last day of `raw`, given those of the day before.

    Sites that share all their readings, such as meters with one thermometer, are tested once.
    """
    faults = without_accepted(known, raw, overrides)
    raw = raw.without(overrides.is_good | overrides.is_faulty | overrides.is_outdated)
    ids, by_site = raw.sites.ids, dict[str, list[LastingFault]]()
    for fault in faults:
        by_site.setdefault(fault.site_id, []).append(fault)
    groups: dict[tuple[bytes, str], list[int]] = {}
    for site, site_id in enumerate(ids):
        own = repr([replace(fault, site_id="") for fault in by_site.get(site_id, [])])
        groups.setdefault((raw.values[:, site].tobytes(), own), []).append(site)
    copies = {ids[sites[0]]: [ids[site] for site in sites] for sites in groups.values()}
    tested = raw.at(np.array([sites[0] for sites in groups.values()]))
    return [
        replace(fault, site_id=site_id)
        for fault in _track([fault for fault in faults if fault.site_id in copies], tested)
        for site_id in copies[fault.site_id]
    ]


def without_accepted(
    faults: Sequence[LastingFault], raw: Panel, overrides: OverrideMasks
) -> list[LastingFault]:
    """Return the faults, of which each ends where the operator accepts its sensor's level."""
    kept = []
    for fault in faults:
        series = [fault.series(raw), *([fault.other_series(raw)] if fault.kind == "swap" else [])]
        outdated = max(overrides.is_outdated[:, *each].sum() for each in series)
        accepted_at = raw.hours.time[0] + outdated * ONE_HOUR
        is_accepted = outdated and fault.covers(np.array(accepted_at - ONE_HOUR))
        kept.append(fault.closed_at(accepted_at) if is_accepted else fault)
    return kept


def _track(faults: list[LastingFault], raw: Panel) -> list[LastingFault]:
    before = History(raw, faults)
    faults = [reviewed(each, before) if each.is_constant else each for each in faults]
    faults = with_new(faults, new_stuck_sensors(History(raw, faults)))

    # The other tests must not see stuck values, also those of a fault that lasted only for hours.
    repeats = (raw.values == shift_hours(raw.values)) & ~raw.is_resting
    history = History(raw.without(run_lengths(repeats) >= MAX_REPEATS), faults)
    faults = [each if each.is_constant else reviewed(each, history) for each in faults]
    # A new history is expensive. New sizes alone do not need one.
    if [each.ended_at for each in faults] != [each.ended_at for each in history.faults]:
        history = History(history.raw, faults)
    for search in (new_swaps_and_steps, new_clock_jumps, new_drifts, new_blocked_gauges):
        if found := list(search(history)):
            history = _with_confirmed(History(history.raw, faults), found)
            faults = list(history.faults)
    return faults


def _with_confirmed(history: History, found: Sequence[LastingFault]) -> History:
    """Return the history with the new faults, except those that the test of their end rejects."""
    tried = History(history.raw, with_new(history.faults, found))
    rejected = {
        (fault.site_id, fault.variable)
        for fault in tried.faults
        if fault.detected_at == tried.now
        and fault.ended_at is None
        and reviewed(fault, tried).ended_at is not None
    }
    kept = [new for new in found if (new.site_id, new.variable) not in rejected]
    return History(history.raw, with_new(history.faults, kept)) if rejected else tried


def with_new(known: Sequence[LastingFault], found: Iterable[LastingFault]) -> list[LastingFault]:
    """Return all faults, changed so that those of one series do not overlap."""
    faults = list(known)
    for new in found:
        for number, old in enumerate(faults):
            is_same_series = (old.site_id, old.variable) == (new.site_id, new.variable)
            if is_same_series and old.moves_readings == new.moves_readings:
                faults[number], new = _one_after_the_other(old, new)
        if new.ended_at is None or new.ended_at > new.began_at:
            faults.append(new)
    return faults


def _one_after_the_other(old: LastingFault, new: LastingFault) -> tuple[LastingFault, LastingFault]:
    """Return both faults without an overlap. An open fault hands its correction to the new one."""
    if old.ended_at is not None and old.ended_at <= new.began_at:
        return old.closed_at(old.ended_at), new
    if new.ended_at is not None:
        return old, replace(new, began_at=max(new.began_at, old.ended_at or new.ended_at))
    if old.ended_at is not None:
        return old.closed_at(old.ended_at), replace(new, began_at=old.ended_at)
    new = replace(new, began_at=max(old.began_at, new.began_at))
    return old.closed_at(new.began_at), new.on_top_of(old)
