"""Finds a logger whose clock has jumped by whole hours.

The evidence is how the readings change from hour to hour, so a wrong level does not disturb it. It
comes from two sources: the neighbours, and the site's own usual day. For light, the usual day
follows the sun. So a site without neighbours is also checked, and so is a jump of all clocks.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geo_pipeline.core.arrays import FloatArray, IntArray
from geo_pipeline.core.panel import by_day_and_hour
from geo_pipeline.core.sun import sun_position
from geo_pipeline.detect.lasting.reference import MIN_HOURS_BEFORE, Reference
from geo_pipeline.detect.lasting.steps import best_start
from geo_pipeline.models import stats
from geo_pipeline.models.rolling import shift_hours

JUMPS = [hours for size in range(1, 13) for hours in (size, -size)]
# Evidence is a log-likelihood ratio. A jump must last MIN_HOURS. It needs this much evidence from
# the neighbours, or this much from the site's own usual day.
MIN_HOURS, NEIGHBOUR_EVIDENCE, OWN_EVIDENCE = 40, 60, 50
# This much from both sources is enough, if the neighbours give this much in each hour. Weather
# that looks like a jump gives its evidence more slowly.
JOINT_EVIDENCE, HOURLY_EVIDENCE = 38, 0.38
# These quantities can follow the hours of people, and not the sun.
FOLLOWS_PEOPLE = ("other", "temperature", "humidity", "dew_point", "power", "energy", "volume")
# The measured delay may be this many hours from 0 in the DAYS_BEFORE, and from the jump after it.
MAX_DELAY_ERROR, DAYS_BEFORE = 0.25, 4
# An hour after the start must favour the jump this much, as a share of how much an earlier hour
# opposed it. Cloud weakens the evidence, so less is enough where the neighbours show the jump.
NEIGHBOUR_CLARITY, OWN_CLARITY = 0.4, 0.7
# The size of a jump is chosen on this many last hours.
RECENT_HOURS = 48
# Light is compared as the logarithm of this many W/m2 plus the reading. Dawn and dusk then count
# for more than clouds. A usual day has about this many W/m2 under a sun at the zenith.
DIM_LIGHT, USUAL_LIGHT = 10, 700


@dataclass(frozen=True)
class ClockEvidence:
    """Compares one variable's timing with its reference.

    `readings[hour, site]` have their levels corrected, but not their clocks.
    """

    reference: Reference
    readings: FloatArray

    def of(self, hours_ahead: int, site: int) -> FloatArray:
        """Return the evidence for a jump against a right clock, as `[source, hour]`.

        The sources are the neighbours and the own usual day.
        """
        hours = np.arange(len(self.readings))
        return np.nan_to_num(self._loss(hours, 0, site) - self._loss(hours, hours_ahead, site))

    def of_all_jumps(self) -> FloatArray:
        """Return the last hours' evidence for each of the JUMPS, as `[source, jump, site]`."""
        hours = np.arange(len(self.readings))[None, -RECENT_HOURS:]
        right, jumped = (self._loss(hours, n, slice(None)) for n in (0, np.array(JUMPS)[:, None]))
        return np.nansum(right - jumped, axis=2)

    def _loss(self, hours: IntArray, hours_ahead: IntArray | int, site: int | slice) -> FloatArray:
        steps, expected, sigma = (each[..., site] for each in self._steps)
        source = hours - hours_ahead
        # The first hour has no step, so its NaN stands in for the hours that are not known.
        errors = steps[hours] - expected[:, np.where(source < len(steps), source.clip(0), 0)]
        sigma = np.expand_dims(sigma, tuple(range(1, source.ndim + 1)))
        # The loss of Student's distribution with 3 degrees of freedom tolerates storms.
        return 2 * np.log1p((errors / sigma) ** 2 / 3)

    @cached_property
    def _steps(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Return the hourly changes of the readings and of both sources, and the usual errors."""
        reference = self.reference
        neighbours = np.where(reference.neighbour_count > 0, reference.expected, np.nan)
        readings, corrected, own = self.readings, reference.values, reference.usual
        if reference.readings.variables[0].is_light:
            readings, corrected, neighbours, own = map(
                self._logarithm, (readings, corrected, neighbours, own)
            )
            own = self._following_the_sun(own, corrected)
        steps, corrected_steps, *expected = (
            each - shift_hours(each) for each in (readings, corrected, neighbours, own)
        )
        sigma = [reference.usual_size(corrected_steps - each) for each in expected]
        return steps, np.stack(expected), np.stack(sigma)

    def _logarithm(self, light: FloatArray) -> FloatArray:
        return np.log(self.reference.readings.variables[0].in_first_unit(light).clip(0) + DIM_LIGHT)

    def _following_the_sun(self, usual: FloatArray, light: FloatArray) -> FloatArray:
        """Return the usual logarithm of light with the season's day length, if it is known."""
        panel, is_baseline = self.reference.readings, ~self.reference.is_search
        height = np.sin(np.radians(sun_position(panel.hours, panel.sites).altitude))
        sun = np.log(USUAL_LIGHT * height.clip(0) + DIM_LIGHT)
        by_hour = by_day_and_hour(panel.hours[is_baseline], (light - sun)[is_baseline])
        return np.where(
            np.isnan(sun), usual, sun + stats.median(by_hour)[panel.hours.clock] + 0 * usual
        )


@dataclass(frozen=True)
class ClockJump:
    """A jump at one site, from the hour `start` of the references to their end."""

    site: int
    start: int
    hours_ahead: int
    evidence: Mapping[int, float]
    """The evidence of each variable that could be checked, by its index."""

    @property
    def total(self) -> float:
        return sum(self.evidence.values())


def clock_jumps(
    variables: Mapping[int, ClockEvidence], clock_changes: np.ndarray
) -> Iterator[ClockJump]:
    """Yield the jumps of the sites' clocks. The sensors of a site add up their evidence.

    `clock_changes` has the times at which daylight saving time began or ended.
    """
    if not variables:
        return
    recent = np.sum([each.of_all_jumps() for each in variables.values()], axis=0)
    both, own = recent.sum(axis=0), recent[1]
    for site in np.flatnonzero(np.maximum(both, own).max(axis=0) > 0).tolist():
        jump = _against_neighbours(variables, site, JUMPS[both[:, site].argmax()])
        jump = jump or _against_own_day(
            variables, site, JUMPS[own[:, site].argmax()], clock_changes
        )
        if jump:
            yield jump


def _against_neighbours(
    variables: Mapping[int, ClockEvidence], site: int, hours_ahead: int
) -> ClockJump | None:
    evidence = {index: each.of(hours_ahead, site) for index, each in variables.items()}
    if jump := _jump(variables, site, hours_ahead, {n: e.sum(axis=0) for n, e in evidence.items()}):
        hourly = np.sum(list(evidence.values()), axis=0)[:, jump.start :]
        neighbours, own = hourly.sum(axis=1)
        is_quick = neighbours + own >= JOINT_EVIDENCE and hourly[0].mean() >= HOURLY_EVIDENCE
        # The own usual day decides which of two sites has jumped.
        is_enough = own > 0 and (is_quick or neighbours >= NEIGHBOUR_EVIDENCE)
        if is_enough and _is_whole_hours(variables, jump, 0):
            return jump
    return None


def _against_own_day(
    variables: Mapping[int, ClockEvidence], site: int, hours_ahead: int, clock_changes: np.ndarray
) -> ClockJump | None:
    evidence = {index: each.of(hours_ahead, site)[1] for index, each in variables.items()}
    if not (jump := _jump(variables, site, hours_ahead, evidence)):
        return None
    # Only weather surely follows the sun. Traffic or an indoor temperature follows people, who
    # change their hours with daylight saving time.
    first_hour = next(iter(variables.values())).reference.readings.hours.time[0]
    follows_people = FOLLOWS_PEOPLE if (clock_changes >= first_hour).any() else ("other",)
    total = sum(
        total
        for index, total in jump.evidence.items()
        if variables[index].reference.readings.variables[0].quantity not in follows_people
    )
    if total < OWN_EVIDENCE or not _is_whole_hours(variables, jump, 1):
        return None
    # A site that still keeps time with its neighbours has jumped only if most of them have too.
    others = {
        int(other)
        for each in variables.values()
        for other in each.reference.neighbours[site, each.reference.weights[site] > 0]
    }
    evidence_of = [
        sum(each.of(hours_ahead, other)[1, jump.start :].sum() for each in variables.values())
        for other in others
    ]
    return jump if not others or np.median(evidence_of) >= OWN_EVIDENCE / 2 else None


def _is_whole_hours(variables: Mapping[int, ClockEvidence], jump: ClockJump, source: int) -> bool:
    """Return whether the readings' delay went from none to the full jump at the start.

    The seasons also change the timing of a site's day, but slowly and by parts of an hour.
    """
    hours, before = jump.hours_ahead, slice(max(jump.start - 24 * DAYS_BEFORE, 0), jump.start)
    near, far = np.sign(hours), hours + np.sign(hours)
    evidence = {
        n: np.array([each.of(n, jump.site)[source] for each in variables.values()])
        for n in {-near, near, hours - near, hours, far}
    }
    was = _delay(
        evidence[-near][:, before], 0 * evidence[near][:, before], evidence[near][:, before]
    )
    now = _delay(*(evidence[n][:, jump.start :] for n in (hours - near, hours, far)))
    hourly = np.where(evidence[hours].any(axis=0), evidence[hours].sum(axis=0), np.nan)
    clarity = stats.ratio(stats.mean(hourly[jump.start :]), -stats.mean(hourly[: jump.start]))
    is_exact = max(abs(was), abs(now), was - now) <= MAX_DELAY_ERROR
    return bool(
        is_exact and np.isfinite(was + now) and clarity >= (NEIGHBOUR_CLARITY, OWN_CLARITY)[source]
    )


def _delay(earlier: FloatArray, middle: FloatArray, later: FloatArray) -> FloatArray:
    """Return the peak of a parabola through the evidence of three delays. The middle is hour 0."""
    low, top, high = earlier.sum(), middle.sum(), later.sum()
    return stats.ratio(high - low, np.maximum(2 * (2 * top - low - high), 0))


def _jump(
    variables: Mapping[int, ClockEvidence],
    site: int,
    hours_ahead: int,
    evidence: Mapping[int, FloatArray],
) -> ClockJump | None:
    """Return the jump with the most likely start, if it is old enough and still goes on."""
    hourly = np.sum(list(evidence.values()), axis=0)
    first = int(next(iter(variables.values())).reference.is_search.argmax())
    start = first + best_start(hourly[first:])[0]
    if start < MIN_HOURS_BEFORE or len(hourly) - start < MIN_HOURS or hourly[-24:].sum() <= 0:
        return None
    totals = {index: float(each[start:].sum()) for index, each in evidence.items()}
    return ClockJump(site, start, hours_ahead, {n: total for n, total in totals.items() if total})
