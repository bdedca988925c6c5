"""Finds a sudden change of one sensor's level: an offset, a gain, another unit, or nonsense."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.quantities import QUANTITIES
from geo_pipeline.core.variables import Variable
from geo_pipeline.detect.lasting.faults import Kind
from geo_pipeline.detect.lasting.reference import MIN_HOURS_BEFORE, Reference
from geo_pipeline.detect.lasting.witnesses import unexplained_errors
from geo_pipeline.models import stats
from geo_pipeline.models.rolling import shift_hours

# A step of MIN_HOURS needs a size of STEP_SIGMAS daily errors. A longer step needs less, by this
# power of its length. A step of more than HUGE_SIGMAS needs only MIN_HUGE_HOURS.
MIN_HOURS, STEP_SIGMAS, LENGTH_EXPONENT = 48, 4.5, 0.2
HUGE_SIGMAS, MIN_HUGE_HOURS = 15, 8
# The size of the step and the size of its jump, each in its own sigmas, must add up to this.
TOTAL_SIGMAS = 8
# Wind and light can differ much from the neighbours for days, so their steps must be this much
# larger. The second factor is for a step of a week or more.
WIND_AND_LIGHT_FACTOR, WIND_AND_LIGHT_WEEK_FACTOR = 2, 1.4
# This share of a step's hours must be nearer to the new level than to the old.
MIN_HOURS_SHARE = 0.85
# The error must jump by this share of the step within two hours, and the sensor's own reading by
# this share. Without such a jump to measure, as after a gap, a step must be this much larger.
JUMP_SHARE, OWN_JUMP_SHARE, NO_JUMP_FACTOR = 0.55, 0.4, 1.5
# In a quantity that we do not know, only a very clean step is sure to be the instrument's. It must
# exceed the spread of the readings by this factor. Its jump must exceed this many usual jumps, and
# be within this share of the whole step.
OTHER_SPREAD_FACTOR, OTHER_JUMP_SIGMAS, OTHER_JUMP_ERROR = 1.5, 10, 0.3
# The smallest factor, up or down, that counts as a wrong gain.
MIN_GAIN = 1.3
# The signal is whole if the corrected readings are within this many sigmas of the reference, and
# move from hour to hour by no more than this factor from their usual movement.
WHOLE_SIGMAS, MOVEMENT_FACTOR = 2, 2.5
# A unit is chosen if its errors are at most this factor above those of the best offset or gain.
UNIT_ADVANTAGE = 1.05
# A gain is chosen if its errors are below this share of those of an offset.
GAIN_SHARE = 0.85
# The zero of these quantities is arbitrary or far from their readings, so they have no gain.
WITHOUT_GAIN = ("temperature", "dew_point", "pressure")


@dataclass(frozen=True)
class Distortion:
    """A sensor reads `factor * true value + shift`."""

    kind: Kind
    factor: float = 1
    shift: float = 0

    def applied(self, true: FloatArray) -> FloatArray:
        """Return what the sensor reads."""
        return self.factor * true + self.shift

    def undone(self, readings: FloatArray) -> FloatArray:
        """Return the true values."""
        return (readings - self.shift) / self.factor


def best_distortion(readings: FloatArray, expected: FloatArray, variable: Variable) -> Distortion:
    """Return the offset, gain or unit that best turns the expected values into the readings."""
    is_known = np.isfinite(readings + expected)
    readings, expected = readings[is_known], expected[is_known]

    def error(distortion: Distortion) -> float:
        return float(np.abs(readings - distortion.applied(expected)).mean())

    best = Distortion("offset", shift=float(np.median(readings - expected)))
    factor = stats.ratio(readings.sum(), expected.sum())
    if variable.quantity not in WITHOUT_GAIN and factor > 0:
        gain = Distortion("gain", factor=float(factor))
        best = gain if variable.is_light or error(gain) < GAIN_SHARE * error(best) else best
    level, seen = expected.mean(), readings.mean()
    unit = min(_other_units(variable), key=lambda each: abs(each.applied(level) - seen))
    return unit if error(unit) <= UNIT_ADVANTAGE * error(best) else best


def _other_units(variable: Variable) -> Iterator[Distortion]:
    quantity = QUANTITIES[variable.quantity]
    if own := quantity.unit(variable.unit):
        for unit in quantity.units.values():
            if unit != own:
                yield Distortion("unit", *own.to(unit))
    for power in (-6, -3, -2, -1, 1, 2, 3, 6):
        yield Distortion("unit", 10.0**power)


def preference(readings: FloatArray, one: FloatArray, other: FloatArray) -> FloatArray:
    """Return, for each hour, how much nearer the reading is to `one` than to `other`.

    The result is about 1 if the reading equals `one`, -1 if it equals `other`, and 0 in a gap. So a
    sum of it counts hours. Hours in which the two hardly differ count for less.
    """
    apart = np.abs(one - other)
    nearer = np.abs(readings - other) - np.abs(readings - one)
    return np.nan_to_num(stats.ratio(nearer, np.fmax(apart, stats.mean(apart))))


def best_start(evidence: FloatArray) -> tuple[int, float]:
    """Return the hour from which the sum of the evidence up to the end is largest, and that sum."""
    totals = evidence[::-1].cumsum()
    last = int(totals.argmax())
    return len(evidence) - 1 - last, float(totals[last])


@dataclass(frozen=True)
class Step:
    """A possible step of one site, from the hour `start` of the reference to its end."""

    reference: Reference
    site: int
    start: int
    distortion: Distortion
    others: Sequence[Reference]
    """The references of the other variables."""

    @property
    def variable(self) -> Variable:
        return self.reference.readings.variables[0]

    @cached_property
    def readings(self) -> FloatArray:
        return self.reference.values[self.start :, self.site]

    @cached_property
    def expected(self) -> FloatArray:
        return self.reference.expected_from(self.start, self.site)[self.start :]

    @cached_property
    def hours(self) -> int:
        """Return the number of hours with a reading and a reference."""
        return int(np.isfinite(self.readings + self.expected).sum())

    @cached_property
    def shift(self) -> float:
        """Return the mean effect of the distortion, in the variable's unit."""
        effect = self.distortion.applied(self.expected) - self.expected
        return float(stats.mean(effect + 0 * self.readings))

    @cached_property
    def sigmas(self) -> float:
        """Return the size in daily errors. It must hold against the days before and the baseline.

        The part that the site's other sensors explain is real, and does not count.
        """
        errors, unexplained = self.reference.errors[:, self.site], self._unexplained
        sign = np.sign(self.shift)
        after = stats.mean(unexplained[self.start :])
        before = np.nan_to_num(stats.median(unexplained[max(self.start - 48, 0) : self.start]))
        sizes = self.shift, stats.mean(errors[self.start :]), after, after - before
        sigma = self.reference.usual_daily_size(unexplained[:, None])[0]
        return float(stats.ratio(min(sign * each for each in sizes), sigma))

    @cached_property
    def jump_sigmas(self) -> float:
        """Return the jump at the start in usual jumps, again without what other sensors explain."""
        jumps = self._unexplained - shift_hours(self._unexplained, 2)
        largest = stats.highest(np.sign(self.shift) * jumps[self.start : self.start + 2])
        return float(
            stats.ratio(largest, self.reference.usual_size(jumps[:, None], [self.site])[0])
        )

    @cached_property
    def _unexplained(self) -> FloatArray:
        return unexplained_errors(self.reference, self.others, self.site)

    @cached_property
    def is_whole(self) -> bool:
        """Return whether undoing the distortion gives readings that look sound."""
        true, site = self.distortion.undone(self.readings), self.site
        error = stats.robust_sigma(true - self.expected)
        movement = stats.robust_sigma(true - shift_hours(true)) / self.reference.movement[site]
        # The reference is not exact at a new level, so a share of the correction is tolerated.
        allowed = np.fmax(
            WHOLE_SIGMAS * self.reference.hourly_sigma[site], 0.5 * self.reference.spread[site]
        )
        return bool(error <= allowed and 1 / MOVEMENT_FACTOR < movement < MOVEMENT_FACTOR)

    @cached_property
    def jumps(self) -> tuple[float, float, float]:
        """Return the jump at the start: as it should be, in the error, and in the own readings.

        The jump may be spread over two hours, because the fault can begin within an hour.
        """
        reference, site = self.reference, self.site
        effect = (self.distortion.applied(self.expected) - self.expected)[0]
        own = reference.values[:, site] - reference.usual[:, site]
        spans = [(self.start + a, self.start + b) for a, b in ((-1, 0), (-2, 0), (-1, 1))]
        jumps = [
            (reference.errors[b, site] - reference.errors[a, site], own[b] - own[a])
            for a, b in spans
        ]
        in_error, in_own = max(
            jumps,
            key=lambda jump: np.nan_to_num(min(np.sign(effect) * np.array(jump)), nan=-np.inf),
        )
        return float(effect), float(in_error), float(in_own)

    @cached_property
    def agreeing_neighbours(self) -> tuple[int, int]:
        """Return how many neighbours each show half of the step, and how many have readings."""
        errors = self.reference.values[:, self.site, None] - self.reference.from_each[:, self.site]
        before = np.nan_to_num(stats.median(errors[max(self.start - 7 * 24, 0) : self.start]))
        shares = (stats.mean(errors[self.start :]) - before) / self.shift
        return int((shares > 0.5).sum()), int(np.isfinite(shares).sum())

    @cached_property
    def is_steady(self) -> bool:
        """Return whether nearly all hours, and the last ones too, are nearer to the new level."""
        votes = preference(self.readings, self.distortion.applied(self.expected), self.expected)
        periods = np.add.reduceat(votes, np.arange(0, len(votes), max(len(votes) // 12, 1)))
        share = stats.ratio(periods.clip(0).sum(), np.abs(periods).sum())
        return bool(share >= MIN_HOURS_SHARE and votes[-12:].sum() > 0)

    @property
    def is_large(self) -> bool:
        """Return whether the step is large enough to matter to an operator."""
        if self.variable.tolerance is not None:
            return abs(self.shift) >= 1.5 * self.variable.tolerance
        if self.variable.quantity == "other":
            return bool(abs(self.shift) >= OTHER_SPREAD_FACTOR * self.reference.spread[self.site])
        if self.variable.is_light and self.variable.quantity != "irradiance":
            # Haze can change these for weeks, and a badly aligned shade is not a wrong gain.
            return self.distortion.kind == "unit"
        level = stats.mean(np.abs(self.expected))
        return not 1 / MIN_GAIN < stats.ratio(level + self.shift, level) < MIN_GAIN

    @property
    def strength(self) -> float:
        """Return `sigmas`, reduced for wind and light."""
        is_local = self.variable.tolerance is None and self.variable.quantity != "other"
        if not is_local:
            return self.sigmas
        return self.sigmas / (
            WIND_AND_LIGHT_FACTOR if self.hours < 7 * 24 else WIND_AND_LIGHT_WEEK_FACTOR
        )

    @property
    def is_sudden(self) -> bool | None:
        """Return whether the step begins with a jump, or None if a gap or the night hides that."""
        effect, in_error, in_own = self.jumps
        if np.isnan(in_error + in_own) or abs(effect) < abs(self.shift) / 4:
            return None
        if self.variable.quantity == "other":
            is_clean = abs(in_error / effect - 1) <= OTHER_JUMP_ERROR
            if not is_clean or self.jump_sigmas < OTHER_JUMP_SIGMAS:
                return False
        return in_error / effect >= JUMP_SHARE and in_own / effect >= OWN_JUMP_SHARE

    @property
    def is_fault(self) -> bool:
        """Return whether the evidence points to this sensor, and not to weather or a neighbour."""
        is_huge = self.strength >= HUGE_SIGMAS
        if self.hours < (MIN_HUGE_HOURS if is_huge else MIN_HOURS):
            return False
        if self.start < MIN_HOURS_BEFORE and not is_huge:
            return False
        needed = STEP_SIGMAS * min(MIN_HOURS / self.hours, 1) ** LENGTH_EXPONENT
        if not (self.strength >= needed and self.is_large and self.is_steady):
            return False
        agreeing, compared = self.agreeing_neighbours
        if compared == 0:  # alone, a sensor's level cannot be told from the weather
            return self.is_sudden is not False and (is_huge or self.distortion.kind == "unit")
        if self.is_sudden is not None:
            is_clear = self.strength + self.jump_sigmas >= TOTAL_SIGMAS
            return self.is_sudden and is_clear and 2 * agreeing > compared
        if self.variable.quantity == "other" or agreeing < 2:
            return is_huge and agreeing == compared
        return self.strength >= NO_JUMP_FACTOR * needed and 4 * agreeing >= 3 * compared


def candidate_steps(reference: Reference, others: Sequence[Reference]) -> Iterator[Step]:
    """Yield the most likely step of each site whose last day is far from its reference."""
    last_hours = stats.mean(reference.errors[-24:])
    tolerance = reference.readings.variables[0].tolerance or 0
    for site in np.flatnonzero(
        np.abs(last_hours) > np.fmax(1.5 * reference.daily_sigma, tolerance)
    ).tolist():
        if (step := _best_step(reference, site, others)) is not None:
            yield step


def _best_step(reference: Reference, site: int, others: Sequence[Reference]) -> Step | None:
    """Return the step after fitting its start and its distortion in turn."""
    readings, variable = reference.values[:, site], reference.readings.variables[0]
    first, start = int(reference.is_search.argmax()), len(readings) - 24
    expected = reference.expected_from(first, site)
    if not variable.is_light:
        start = len(readings) - MIN_HUGE_HOURS
    for _ in range(3):
        if np.isfinite(readings + expected)[start:].sum() < MIN_HUGE_HOURS / 2:
            return None
        distortion = best_distortion(readings[start:], expected[start:], variable)
        votes = preference(readings, distortion.applied(expected), expected)
        start = first + best_start(votes[first:])[0]
        expected = reference.expected_from(start, site)
    if start < 2 or np.isfinite(readings + expected)[start:].sum() < MIN_HUGE_HOURS:
        return None
    step = Step(reference, site, start, distortion, others)
    step = replace(step, start=_sharpest_start(step))
    step = replace(step, distortion=best_distortion(step.readings, step.expected, variable))
    return step if abs(step.shift) > 0 else None


def _sharpest_start(step: Step) -> int:
    """Return the start near the step's own at which the error jumps most in the step's direction.

    The weather can hide the first hours of a step, or look like the step for hours before it.
    """
    errors = step.reference.errors[:, step.site]
    expected = step.reference.expected_from(step.start, step.site)
    votes = preference(
        step.reference.values[:, step.site], step.distortion.applied(expected), expected
    )
    totals = votes[::-1].cumsum()[::-1]
    is_likely = (totals >= totals[step.start] - 4) & step.reference.is_search
    is_likely[-MIN_HUGE_HOURS + 1 :] = False
    jumps = np.sign(step.shift) * (errors - shift_hours(errors))
    if np.isnan(jumps[step.start]):
        return step.start
    return int(np.where(is_likely, np.nan_to_num(jumps, nan=-np.inf), -np.inf).argmax())
