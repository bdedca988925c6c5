"""Searches the history for lasting faults that are not known yet."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from geo_pipeline.detect.lasting.clocks import clock_jumps
from geo_pipeline.detect.lasting.drifts import DRIFT_DAYS, find_drifts, fit_ramp
from geo_pipeline.detect.lasting.faults import ONE_HOUR, Kind, LastingFault
from geo_pipeline.detect.lasting.history import History
from geo_pipeline.detect.lasting.recalibrations import LevelsAroundStep, joins_neighbours
from geo_pipeline.detect.lasting.steps import Step, candidate_steps
from geo_pipeline.detect.lasting.swaps import Swap, are_distinct, find_swaps, swap_votes
from geo_pipeline.detect.lasting.witnesses import is_confirmed
from geo_pipeline.models import stats

ONE_DAY = 24 * ONE_HOUR
# A sensor is broken if it reads nonsense for this many hours: values that are outside its range of
# the last months by this share of that range, and by this many of the quantity's tolerances.
MIN_BROKEN_HOURS, BROKEN_RANGE_SHARE, BROKEN_TOLERANCES = 24, 0.75, 10
# A real event rises and fades. So the readings must stay within this share of their shift.
BROKEN_SPREAD_SHARE = 0.3
# The standard error of a step's size, in daily errors. Weather can stay unusual for several days.
SIZE_SIGMAS = 1.5
# A recalibration reveals a drift if a straight rise explains the days before, up to this share.
MAX_RAMP_ERROR = 0.15
# Outside the open air, a clock must jump by at least this many hours.
MIN_WATER_JUMP = 3
# A variable takes part in a site's swap if this share of its hours says so.
SWAPPED_SHARE = 0.25


def new_swaps_and_steps(history: History) -> Iterator[LastingFault]:
    """Yield the swaps, then the steps of the series that are in no swap."""
    steps = [
        (index, step)
        for index, reference in history.references.items()
        for step in candidate_steps(reference, history.others(index))
    ]
    taken = _series_with(history, "swap")
    for swap in find_swaps(history.references, history.recent.values, steps):
        if not {swap.one, swap.other} & (taken | _series_with(history, "clock")):
            for fault in _swapped_series(history, swap):
                if fault.series(history.raw) not in taken:
                    taken.add(fault.series(history.raw))
                    yield fault
    for index, step in steps:
        if (step.site, index) in taken or not step.is_fault:
            continue
        moved = _moved_since(history, step) | {index: step.shift}
        if not is_confirmed(history.references, step.site, index, moved):
            yield from _fault_of_step(history, index, step)


def _moved_since(history: History, step: Step) -> dict[int, float]:
    """Return how far each variable of the step's site has moved since the step's start."""
    moved = {}
    for index, each in history.references.items():
        errors = each.values[:, step.site] - each.expected_from(step.start, step.site)
        moved[index] = float(stats.mean(errors[step.start :]))
    return moved


def _series_with(history: History, *kinds: Kind) -> set[tuple[int, int]]:
    faults = (fault for fault in history.faults if fault.kind in kinds and not fault.is_closed)
    return {fault.series(history.raw) for fault in faults}


def _swapped_series(history: History, swap: Swap) -> Iterator[LastingFault]:
    """Yield a fault for both series. If two sites are swapped, add their other variables."""
    pairs, (site, index), (other_site, other_index) = [(swap.one, swap.other)], swap.one, swap.other
    if index == other_index:
        shares, values = {}, history.recent.values
        for n, reference in history.references.items():
            if are_distinct(reference, site, other_site):
                votes = swap_votes(history.references, values, (site, n), (other_site, n))
                shares[n] = votes[swap.start :].mean()
        swapped = {n for n, share in shares.items() if share >= SWAPPED_SHARE} | {index}
        if len(swapped) > 1 and min(shares.values()) > -SWAPPED_SHARE:
            swapped = set(range(len(history.raw.variables)))
        pairs = [((site, n), (other_site, n)) for n in sorted(swapped)]
    began_at = history.recent.hours.time[swap.start]
    for one, other in [*pairs, *(pair[::-1] for pair in pairs)]:
        yield history.new_fault(
            *one,
            "swap",
            began_at,
            other_site_id=history.raw.sites.ids[other[0]],
            other_variable=history.raw.variables[other[1]].name,
        )


def _fault_of_step(history: History, index: int, step: Step) -> Iterator[LastingFault]:
    """Yield the fault that a step begins. For a recalibration, yield the fault that it ends."""
    site, distortion = step.site, step.distortion
    at = history.recent.hours.time[step.start]
    sigma = (
        0 if distortion.kind == "unit" else SIZE_SIGMAS * float(step.reference.daily_sigma[site])
    )
    fault = history.new_fault(site, index, distortion.kind, at, sigma=sigma)
    levels = LevelsAroundStep.of(step, history.shifts[index])
    if not levels.is_new_level(step.variable):
        if levels.is_recalibration and step.is_whole and distortion.kind == "offset":
            yield from _drift_before(history, index, step, fault)
    elif joins_neighbours(step.reference, site, step.start, step.shift):
        if step.is_whole:
            first = history.raw.hours.time[np.isfinite(history.raw.values[:, site, index])][0]
            factor, shift = 1 / distortion.factor, -distortion.shift / distortion.factor
            yield replace(fault, began_at=first, factor=factor, shift=shift).closed_at(at)
    elif step.is_whole:
        yield replace(fault, factor=distortion.factor, shift=distortion.shift)
    elif (limit := _nonsense_limit(history, index, step)) is not None:
        yield replace(fault, kind="broken", shift=step.shift, limit=limit, sigma=0)


def _drift_before(
    history: History, index: int, step: Step, at_step: LastingFault
) -> Iterator[LastingFault]:
    """Yield the drift that a recalibration ends, if the error had grown evenly until then."""
    days_after = -(-len(step.readings) // 24)
    days, error = fit_ramp(history.shifts[index].plain[:-days_after, step.site] / -step.shift)
    if days >= DRIFT_DAYS and error <= MAX_RAMP_ERROR:
        last_day, end = history.recent.hours.day[step.start].item(), at_step.began_at
        drift = replace(at_step, kind="drift", began_at=end - days * ONE_DAY, shift=-step.shift)
        yield replace(drift, daily_shifts={last_day: -step.shift}).closed_at(end)


def _nonsense_limit(history: History, index: int, step: Step) -> float | None:
    """Return the value beyond which the readings are nonsense, if the sensor is broken."""
    before = history.corrected.values[: -len(step.readings), step.site, index]
    low, high = stats.quantile(before, 0.01), stats.quantile(before, 0.99)
    edge, level = high if step.shift > 0 else low, stats.median(step.readings)
    tolerance = step.variable.tolerance or 0
    margin = max(BROKEN_RANGE_SHARE * (high - low), BROKEN_TOLERANCES * tolerance)
    is_level = stats.robust_sigma(step.readings - level) <= BROKEN_SPREAD_SHARE * abs(step.shift)
    is_far = np.sign(step.shift) * (level - edge) > margin
    return (
        float(edge + level) / 2 if is_far and is_level and step.hours >= MIN_BROKEN_HOURS else None
    )


def new_drifts(history: History) -> Iterator[LastingFault]:
    """Yield the drifts of the series that have no open fault."""
    taken = _series_with(history, "offset", "drift", "gain", "unit", "swap", "broken", "stuck")
    for index, shifts in history.shifts.items() if history.measures_air else ():
        reference, today = history.references[index], history.raw.hours.day[-1].item()
        for drift in find_drifts(shifts, reference):
            site, shift, start = drift.site, drift.shift, len(reference.values) - 24 * DRIFT_DAYS
            moved = {n: each.recent(DRIFT_DAYS)[site] for n, each in history.shifts.items()}
            if not (
                (site, index) in taken
                or joins_neighbours(reference, site, start, shift)
                or is_confirmed(history.references, site, index, moved | {index: shift})
            ):
                fault = history.new_fault(site, index, "drift", history.now - drift.days * ONE_DAY)
                sigma = float(shifts.sigma[site])
                yield replace(fault, shift=shift, daily_shifts={today: shift}, sigma=sigma)


def new_clock_jumps(history: History) -> Iterator[LastingFault]:
    """Yield a fault for each variable that shares a clock which has jumped."""
    taken = {site for site, _ in _series_with(history, "clock", "swap")}
    for jump in clock_jumps(history.clocks, history.clock_changes):
        if jump.site in taken or not (
            history.measures_air or abs(jump.hours_ahead) >= MIN_WATER_JUMP
        ):
            continue
        # A variable from another logger speaks against the jump. If none does, all variables move.
        is_one_logger = min(jump.evidence.values()) > -jump.total / 10
        for index in range(len(history.raw.variables)):
            has_readings = np.isfinite(history.recent.values[jump.start :, jump.site, index]).any()
            if has_readings and (is_one_logger or jump.evidence.get(index, 0) > 0):
                began_at = history.recent.hours.time[jump.start]
                yield history.new_fault(
                    jump.site, index, "clock", began_at, hours_ahead=jump.hours_ahead
                )
