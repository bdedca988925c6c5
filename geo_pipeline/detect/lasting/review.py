"""Tests each open fault against the new day: has it ended, and what is its size now?"""

from dataclasses import replace

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.detect.lasting.drifts import SIZE_DAYS
from geo_pipeline.detect.lasting.faults import ONE_HOUR, LastingFault
from geo_pipeline.detect.lasting.history import History
from geo_pipeline.detect.lasting.reference import SEARCH_DAYS
from geo_pipeline.detect.lasting.steps import MIN_HUGE_HOURS, best_distortion, preference
from geo_pipeline.detect.lasting.swaps import swap_votes
from geo_pipeline.detect.lasting.witnesses import unexplained_errors
from geo_pipeline.models import stats

# Evidence is in hours: an hour that clearly looks sound counts 1, and a faulty one -1. From
# LIKELY_HOURS on, readings are no longer corrected. That is low, to protect true readings.
# If the fault shows again before FINAL_HOURS are reached, it goes on as the same fault.
LIKELY_HOURS, FINAL_HOURS = 1.5, 72
# The evidence about a clock is a log-likelihood ratio. This much of it counts as one hour.
CLOCK_EVIDENCE_PER_HOUR = 1.5
# One evening often looks right by chance, so the end of a clock's fault needs more hours.
CLOCK_LIKELY_HOURS = 4
# The own usual day overrules the neighbours with this much evidence.
OWN_DAY_HOURS = 15
# A fault has faded if less than this share of it was left in this many last days.
FADED_SHARE, FADED_DAYS = 1 / 3, 7
# A fault ends if its sensor is silent for this long, because the sensor may have been replaced.
MAX_SILENCE = SEARCH_DAYS * 24 * ONE_HOUR


def reviewed(fault: LastingFault, history: History) -> LastingFault:
    """Return the fault with what is known of its end and its size after the history's last day."""
    if settled := settled_by_readings(fault, history.raw):
        return settled
    time = history.recent.hours.time
    is_tested = (time >= fault.began_at) & (time >= history.now - MAX_SILENCE)
    if fault.ended_at is not None and fault.ended_at < time[is_tested][0]:
        return fault.closed_at(fault.ended_at)
    likely_hours = CLOCK_LIKELY_HOURS if fault.kind == "clock" else LIKELY_HOURS
    end, is_final = end_of_fault(_looks_sound(fault, history, is_tested) * is_tested, likely_hours)
    if end is not None:
        return replace(fault, ended_at=time[end], is_closed=is_final)
    if fault.moves_readings or fault.kind == "broken" or fault.ended_at is not None:
        return replace(fault, ended_at=None)
    return _with_new_size(fault, history)


def settled_by_readings(fault: LastingFault, raw: Panel) -> LastingFault | None:
    """Return the fault if it needs no test: it is closed, or its sensor is silent or stuck."""
    if fault.is_closed:
        return fault
    time, values = raw.hours.time, raw.values[:, *fault.series(raw)]
    last_reading = np.append(time[np.isfinite(values)], fault.began_at).max() + ONE_HOUR
    if time[-1] + ONE_HOUR - last_reading > MAX_SILENCE:
        return fault.closed_at(last_reading)
    if not fault.is_constant:
        return None
    moved = time[(time >= fault.began_at) & (np.abs(values - fault.shift) > 0)]
    return fault.closed_at(moved[0]) if len(moved) else fault


def end_of_fault(evidence: FloatArray, likely_hours: float) -> tuple[int | None, bool]:
    """Return the first hour without the fault, if any, and whether that is final (a CUSUM test)."""
    totals = np.concatenate([[0], evidence.cumsum()])
    rise = totals - np.minimum.accumulate(totals)
    is_final = bool((rise >= FINAL_HOURS).any())
    if not is_final and rise[-1] < likely_hours:
        return None, False
    stop = int((rise >= FINAL_HOURS).argmax()) if is_final else len(rise) - 1
    # Of equal totals, the last one counts. So hours without readings still belong to the fault.
    return stop - int(totals[stop::-1].argmin()), is_final


def _looks_sound(fault: LastingFault, history: History, is_tested: BoolArray) -> FloatArray:
    """Return the evidence of each recent hour that the fault is over."""
    site, index = fault.series(history.raw)
    if fault.kind == "clock":
        return _clock_looks_right(fault, history, is_tested)
    if fault.kind == "swap":
        return _swap_looks_undone(fault, history)
    readings = history.recent_with_wrong_levels[:, site, index]
    if fault.limit is not None:
        return np.nan_to_num(np.sign(fault.shift) * np.sign(fault.limit - readings))
    reference = history.references[index]
    unexplained = unexplained_errors(reference, history.others(index), site)
    # Weather can hide the fault for days. The site's other sensors show such weather.
    explained = np.nan_to_num(reference.errors[:, site] - unexplained)
    level = np.nan_to_num(stats.median(unexplained[-9 * 24 : -2 * 24]))
    expected = reference.expected[:, site] + explained + level
    distorted = fault.factor * expected + fault.shifts(history.recent.hours.day)
    low, high = history.raw.variables[index].natural
    if fault.kind != "unit" and low <= stats.lowest(readings) and stats.highest(readings) <= high:
        expected, distorted = expected.clip(low, high), distorted.clip(low, high)
    return preference(readings, expected, distorted)


def _began_together(fault: LastingFault, history: History) -> list[LastingFault]:
    """Return the fault, and the faults of the site's other variables that have the same cause."""
    cause = fault.kind, fault.site_id, fault.began_at
    return [each for each in history.faults if (each.kind, each.site_id, each.began_at) == cause]


def _clock_looks_right(fault: LastingFault, history: History, is_tested: BoolArray) -> FloatArray:
    evidence = np.zeros((2, len(is_tested)))
    for site, index in (each.series(history.raw) for each in _began_together(fault, history)):
        if index in history.clocks:
            evidence -= history.clocks[index].of(fault.hours_ahead, site) * is_tested
    both, own = evidence / CLOCK_EVIDENCE_PER_HOUR
    both += own
    # If the neighbours' clocks are wrong too, only the site's own usual day can be trusted.
    end = end_of_fault(both, CLOCK_LIKELY_HOURS)[0]
    return own if end is not None and own[end:].sum() < -OWN_DAY_HOURS else both


def _swap_looks_undone(fault: LastingFault, history: History) -> FloatArray:
    votes = [np.zeros(len(history.recent.hours))]
    for each in _began_together(fault, history):
        one, other = each.series(history.raw), each.other_series(history.raw)
        if one[1] in history.references and other[1] in history.references:
            votes.append(swap_votes(history.references, history.recent_in_wrong_places, one, other))
    # The variable that shows the swap most clearly also shows its end most clearly.
    return -max(votes, key=lambda each: (each**2).sum())


def _with_new_size(fault: LastingFault, history: History) -> LastingFault:
    """Return the fault with a better estimate of its size, or closed if it has slowly faded."""
    site, index = fault.series(history.raw)
    reference, shifts = history.references[index], history.shifts[index]
    time, today = history.recent.hours.time, history.raw.hours.day[-1].item()
    readings = history.recent_with_wrong_levels[:, site, index]
    if fault.kind == "drift":
        # The recent days were corrected with their own, older sizes.
        used = fault.shifts(history.recent.hours.day[-24 * SIZE_DAYS :: 24])
        shift = float(stats.median(used + shifts.shift[-SIZE_DAYS:, site]))
        if np.isnan(shift):
            return fault
        if shift * np.sign(fault.shift) < (history.raw.variables[index].tolerance or 0):
            return fault.closed_at(time[-24])
        return replace(fault, shift=shift, daily_shifts={**fault.daily_shifts, today: shift})
    if fault.began_at >= time[reference.is_search][0]:
        start = int(np.searchsorted(time, fault.began_at))
        expected = reference.expected_from(start, site)[start:]
        if np.isfinite(readings[start:] + expected).sum() < MIN_HUGE_HOURS or fault.kind == "unit":
            return fault
        best = best_distortion(readings[start:], expected, history.raw.variables[index])
        return replace(fault, kind=best.kind, factor=best.factor, shift=best.shift)
    correction = stats.mean((reference.values[:, site] - readings)[-24 * FADED_DAYS :])
    has_faded = stats.ratio(shifts.recent(FADED_DAYS)[site], correction) > 1 - FADED_SHARE
    return fault.closed_at(time[-24]) if has_faded and fault.kind != "unit" else fault
