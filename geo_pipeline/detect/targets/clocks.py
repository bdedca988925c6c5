"""Finds a target whose clock has jumped by whole hours.

A solar plant or a meter is compared with its own usual day, and a wind farm with its neighbours.
The evidence is how the readings change from hour to hour. Both the rises and the falls must have
moved, so a building that only opens later, or a plant with morning fog, has no wrong clock.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.calendar import DAY
from geo_pipeline.detect.lasting.clocks import JUMPS
from geo_pipeline.detect.lasting.faults import LastingFault
from geo_pipeline.detect.targets.history import TargetHistory
from geo_pipeline.models import stats
from geo_pipeline.models.rolling import shift_hours

# A jump must begin in this many last days. The usual day comes from this many days before the jump.
SEARCH_DAYS, BASELINE_DAYS = 10, 14
# The days that a jump must last. People change their hours for a few days, but the sun does not.
MIN_DAYS = {"solar": 2, "wind": 2, "meter": 4}
# Evidence is a log-likelihood ratio. The rises and the falls each need a share of it.
MIN_EVIDENCE, MIN_SIDE_SHARE = 25, 0.15
# A meter needs more of both, because a building's timers can be moved by an hour.
METER_EVIDENCE, METER_SIDE_SHARE = 45, 0.25
# People change to daylight saving time, and meters often do not. So a meter's jump may not begin
# within this many days of such a change in any of these zones.
DAYLIGHT_SAVING_DAYS = 5
DAYLIGHT_SAVING_ZONES = ("Europe/Paris", "America/New_York", "Australia/Sydney")
# After the jump, the moved readings must fit nearly as well as the readings before it did. This is
# the share of the evidence that a true jump would give.
MIN_CLARITY = 0.6
# The measured delay may be this many hours from the jump.
MAX_DELAY_ERROR = 0.25
# If this share of the meters has moved the same way, people have changed their hours.
COMMON_SHARE = 0.25
# Wind reaches distant farms hours apart. So a farm's changes must follow its neighbours this well.
MIN_WIND_CORRELATION = 0.7
# Solar output is compared as the logarithm of itself plus this share of the peak. Dawn and dusk
# then count for more than clouds.
DIM_SHARE = 0.01
# The usual solar output as a share of the peak, divided by the sine of the sun's altitude.
USUAL_CLEARNESS = 0.7


@dataclass(frozen=True)
class Timing:
    """Compares the timing of some sites with the days before the hour `start`."""

    history: TargetHistory
    sites: IntArray
    start: int

    def evidence(self, hours_ahead: int) -> FloatArray:
        """Return `[hour, site]`: the evidence for a jump against a right clock."""
        return np.nan_to_num(self._loss(0, 0) - self._loss(hours_ahead, 0))

    def evidence_of_all_jumps(self, hours: int) -> FloatArray:
        """Return `[jump, site]`: the evidence of the last hours for each of the JUMPS."""
        first = len(self.history.time) - hours
        right = self._loss(0, first)
        return np.array([np.nansum(right - self._loss(n, first), axis=0) for n in JUMPS])

    def is_rise(self, hours_ahead: int) -> BoolArray:
        """Return the cells in which the reference rises, with or without the jump."""
        expected = self._steps[1]
        return expected + np.roll(expected, hours_ahead, axis=0) > 0

    @cached_property
    def correlation(self) -> FloatArray:
        """Return how closely each site's hourly changes followed its reference in the baseline."""
        steps, expected = (each[self.is_baseline] for each in self._steps[:2])
        return stats.robust_line(expected, steps, 0).correlation

    @cached_property
    def is_baseline(self) -> BoolArray:
        return self.history.baseline(self.start, BASELINE_DAYS)

    def _loss(self, hours_ahead: int, first: int) -> FloatArray:
        steps, expected, sigma = self._steps
        source = np.arange(first, len(steps)) - hours_ahead
        errors = steps[first:] - expected[source.clip(0, len(steps) - 1)]
        errors[source >= len(steps)] = np.nan
        # The loss of Student's distribution with 3 degrees of freedom tolerates single odd hours.
        return 2 * np.log1p(stats.ratio(errors, sigma) ** 2 / 3)

    @cached_property
    def _steps(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the hourly changes of the readings and of their reference, and the usual error."""
        history = self.history
        readings, corrected = history.levels[:, self.sites], history.corrected[:, self.sites]
        peak = stats.quantile(np.abs(corrected[self.is_baseline]), 0.99)
        readings, corrected = stats.ratio(readings, peak), stats.ratio(corrected, peak)
        if history.kind == "solar":
            readings, corrected = (np.log(x.clip(0) + DIM_SHARE) for x in (readings, corrected))
        steps, corrected_steps = (each - shift_hours(each) for each in (readings, corrected))
        if history.kind == "wind":
            theirs = np.column_stack([history.neighbours_share(site) for site in self.sites])
            expected = theirs - shift_hours(theirs)
        else:
            # Dawn and dusk move with the seasons, so the usual day is relative to the sun.
            sun = np.log(USUAL_CLEARNESS * history.sunlight[:, self.sites] + DIM_SHARE)
            by_sun = np.nan_to_num(sun - shift_hours(sun))
            expected = by_sun + history.usual(corrected_steps - by_sun, self.is_baseline)
        sigma = stats.robust_sigma((corrected_steps - expected)[self.is_baseline])
        return steps, expected, np.fmax(sigma, stats.rms(expected[self.is_baseline]) / 4)


def new_clock_jumps(
    history: TargetHistory, weather_faults: Sequence[LastingFault]
) -> Iterator[LastingFault]:
    """Yield the jumps. A target that agrees also takes the jump of its site's weather sensors."""
    if history.kind not in MIN_DAYS or len(history.time) < 24 * (SEARCH_DAYS + 7):
        return
    taken, first = history.sites_with("clock"), len(history.time) - 24 * SEARCH_DAYS
    for fault in weather_faults:
        site = history.raw.sites.index_by_id[fault.site_id]
        if fault.kind == "clock" and fault.ended_at is None and site not in taken:
            start = int(np.searchsorted(history.time, fault.began_at))
            evidence = Timing(history, np.array([site]), start).evidence(fault.hours_ahead)
            if evidence[start:].sum() >= MIN_EVIDENCE / 3 and evidence[-24:].sum() > 0:
                taken.add(site)
                yield history.new_fault(site, "clock", start, hours_ahead=fault.hours_ahead)

    # Timers and people do not change to daylight saving time on the same day, or at all.
    is_meter, clock = history.kind == "meter", history.raw.hours.clock
    if is_meter and (np.diff(clock[first - 24 * 7 :]) % 24 != 1).any():
        return
    timing = Timing(history, np.arange(len(history.raw.sites)), first)
    totals = timing.evidence_of_all_jumps(24 * MIN_DAYS[history.kind])
    for site in np.flatnonzero(totals.max(axis=0) > MIN_EVIDENCE / 4).tolist():
        best = totals[:, site].argmax()
        others = np.delete(totals[best], site)
        is_common = is_meter and (others > 0).sum() > max(COMMON_SHARE * len(others), 1)
        is_far = history.kind == "wind" and not timing.correlation[site] >= MIN_WIND_CORRELATION
        if site not in taken and not is_common and not is_far:
            yield from _jump(history, site, JUMPS[best], first)


def _jump(
    history: TargetHistory, site: int, hours_ahead: int, first: int
) -> Iterator[LastingFault]:
    sites = np.array([site])
    evidence = Timing(history, sites, first).evidence(hours_ahead)[first:, 0]
    start = first + int(np.append(0, evidence.cumsum())[:-1].argmin())
    hours, timing = len(history.time) - start, Timing(history, sites, start)
    if not 24 * MIN_DAYS[history.kind] - 12 <= hours <= 24 * (SEARCH_DAYS - 1):
        return
    evidence = timing.evidence(hours_ahead)[:, 0]
    total, rises = evidence[start:].sum(), (evidence * timing.is_rise(hours_ahead)[:, 0])[start:]
    earlier, later = (timing.evidence(hours_ahead + n)[start:].sum() for n in (-1, 1))
    # The peak of a parabola through the evidence of three delays.
    delay = stats.ratio(later - earlier, 2 * (2 * total - earlier - later))
    # A return to the timing of the oldest days ends a jump that was not found. It is no new fault.
    oldest = Timing(history, sites, min(start, 24 * BASELINE_DAYS))
    is_meter = history.kind == "meter"
    least, side = (METER_EVIDENCE, METER_SIDE_SHARE) if is_meter else (MIN_EVIDENCE, MIN_SIDE_SHARE)
    if (
        total >= least
        and side <= rises.sum() / total <= 1 - side
        and not (is_meter and abs(hours_ahead) == 1 and _is_near_clock_change(history.time[start]))
        and oldest.evidence(hours_ahead)[start:].sum() >= 0
        and abs(delay) <= MAX_DELAY_ERROR
        and total / hours >= -MIN_CLARITY * evidence[timing.is_baseline].mean() > 0
    ):
        yield history.new_fault(site, "clock", start, hours_ahead=hours_ahead)


def _is_near_clock_change(time: np.datetime64) -> bool:
    instant, reach = datetime.fromisoformat(f"{time}Z"), DAYLIGHT_SAVING_DAYS * DAY
    return any(
        (instant - reach).astimezone(zone).utcoffset()
        != (instant + reach).astimezone(zone).utcoffset()
        for zone in map(ZoneInfo, DAYLIGHT_SAVING_ZONES)
    )
