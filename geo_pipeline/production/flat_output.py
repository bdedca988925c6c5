"""Finds output that does not follow the weather: outages, limits and stuck values."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.models import stats
from geo_pipeline.models.rolling import any_within, centred_mean, shift_hours
from geo_pipeline.production.expected import Expected
from geo_pipeline.production.plants import OFF, Plants
from geo_pipeline.production.runs import run_numbers, run_sums, runs_of

# An hour counts as evidence of an outage from this expected output on.
MIN_EXPECTED = 0.1
# The evidence that an outage or a limit needs: the sum of the squared shortfalls in sigmas. One
# sigma is taken off each shortfall first, so that many small ones prove nothing.
OUTAGE_EVIDENCE, LIMIT_EVIDENCE = {"solar": 16, "wind": 20}, 4
# An hour is in an outage if this many sigmas were expected, or if it is this many sigmas short and
# next to such an hour.
DUE_SIGMAS, EDGE_SIGMAS = 1.5, 3
# An hour next to a curtailment can reach the limit for a part, if it has this share of the limit.
NEAR_LIMIT_SHARE = 0.7
# Flat output changes by at most this much an hour, and by at most this share of itself.
FLAT_STEP, FLAT_SHARE = 0.005, 0.015
MIN_FLAT_HOURS = 3
# A curtailment lasts this many hours if its values are equal, and this many if they are only flat.
LIMIT_HOURS = {"solar": (2, 3), "wind": (3, 5)}
# A limit above this share of the peak is the plant's own ceiling. It is clipping if this many days
# have reached it.
CEILING, CLIPPING_DAYS = 0.97, 3
# An hour of clipping or curtailment is named from this shortfall on.
MIN_SHORTFALL = 0.03
# Equal values are stuck if this many of them are far above the expected output.
STUCK_HOURS = {"solar": 2, "wind": 6}
# Output in the dark is impossible from this level on, unless this share of the nights has some.
DARK_OUTPUT, STORAGE_SHARE = 0.03, 0.25
# A single hour of this many times the peak is a spike.
SPIKE = 3


@dataclass(frozen=True)
class FlatOutput:
    """The tests that need no expected output are properties. The others are methods."""

    plants: Plants

    @cached_property
    def is_off(self) -> BoolArray:
        return self.plants.output <= OFF

    @cached_property
    def is_flat(self) -> BoolArray:
        """Return the hours of long flat runs in which the plant is on."""
        return ~self.is_off & (self._flat_hours >= MIN_FLAT_HOURS)

    @cached_property
    def is_at_ceiling(self) -> BoolArray:
        """Return the hours in which a solar plant is at a ceiling that it reaches on many days."""
        plants = self.plants
        is_high = (plants.output >= CEILING) & (plants.kind == "solar")
        is_level = is_high & (self._flat_hours >= MIN_FLAT_HOURS)
        begins = is_level & ~np.roll(is_level, 1, axis=0)
        return is_high & (begins.sum(axis=0) >= CLIPPING_DAYS)

    @cached_property
    def in_the_dark(self) -> BoolArray:
        """Return the output that a solar plant reports at night."""
        return self.plants.is_dark & (self.plants.output > DARK_OUTPUT) & ~self._has_storage

    @cached_property
    def is_spike(self) -> BoolArray:
        """Return the single hours far above the peak, between two hours that are not above it."""
        output = self.plants.output
        around = np.maximum(shift_hours(output), shift_hours(output[::-1])[::-1])
        return (output > SPIKE) & (around <= 1)

    def outages(self, expected: Expected) -> BoolArray:
        """Return the hours without output, in runs in which much was clearly expected."""
        evidence = self._evidence(expected) * (expected.value >= MIN_EXPECTED)
        runs = runs_of(self.is_off | np.isnan(self.plants.output))
        is_proven = run_sums(runs, evidence) >= OUTAGE_EVIDENCE[self.plants.kind]
        is_due = expected.value > np.maximum(MIN_SHORTFALL, DUE_SIGMAS * expected.sigma)
        is_out = self.is_off & is_proven & is_due
        # A plant stops and starts within an hour.
        shortfall = expected.value - self.plants.output
        is_short = shortfall > np.maximum(2 * MIN_SHORTFALL, EDGE_SIGMAS * expected.sigma)
        return is_out | (any_within(is_out, 1) & is_short & ~self.is_flat)

    def stuck(self, expected: Expected) -> BoolArray:
        """Return the repeats of one value that the weather could not give. A limit only lowers."""
        output = self.plants.output
        repeats = (output == shift_hours(output)) & ~self.is_off
        too_high = (output > expected.value + 2 * expected.sigma) & (output > 1.5 * expected.value)
        too_high = (too_high | self.in_the_dark) & ~self._has_storage
        hours = run_sums(run_numbers(repeats), too_high & repeats)
        return repeats & (hours >= STUCK_HOURS[self.plants.kind])

    def curtailed(self, expected: Expected) -> BoolArray:
        """Return the hours at a limit below the plant's ceiling, while more was expected."""
        output, evidence = self.plants.output, self._evidence(expected)
        is_level = ~self.is_off & (output < CEILING)
        # Output is often nearly flat by chance, but rarely the same to the last digit.
        is_exact = run_sums(self._flat_runs, output == shift_hours(output)) >= self._flat_hours - 1
        is_level &= self._flat_hours >= np.where(is_exact, *LIMIT_HOURS[self.plants.kind])
        needed = LIMIT_EVIDENCE * np.where(self.is_flat, 1, 6) * np.where(is_exact, 0.1, 1)
        is_limited = is_level & (run_sums(self._flat_runs, evidence) >= needed)
        # The limit also holds in nearby hours that only touch it, or that reach it for a part.
        limit = centred_mean(np.where(is_limited, output, np.nan), 24)
        is_short = expected.value - output > MIN_SHORTFALL
        is_limited |= is_short & (np.abs(output - limit) <= FLAT_STEP)
        is_near_limit = (output < limit) & (output > NEAR_LIMIT_SHARE * limit)
        return is_limited | (any_within(is_limited, 1) & is_short & is_near_limit)

    def clipped(self, expected: Expected) -> BoolArray:
        """Return the hours at the plant's own ceiling in which the light allowed more."""
        return self.is_at_ceiling & (expected.value - self.plants.output > MIN_SHORTFALL)

    def _evidence(self, expected: Expected) -> FloatArray:
        sigmas = (expected.value - self.plants.output) / expected.sigma
        return np.nan_to_num(sigmas - 1).clip(0) ** 2

    @cached_property
    def _flat_runs(self) -> IntArray:
        output = self.plants.output
        steps = np.abs(output - shift_hours(output))
        return run_numbers(steps <= np.minimum(FLAT_STEP, FLAT_SHARE * output))

    @cached_property
    def _flat_hours(self) -> FloatArray:
        return run_sums(self._flat_runs, np.isfinite(self.plants.output))

    @cached_property
    def _has_storage(self) -> BoolArray:
        """Return the plants that often give changing output at night, as a battery does."""
        plants, output = self.plants, self.plants.output
        is_active = plants.is_dark & (output > DARK_OUTPUT) & (output != shift_hours(output))
        active, seen = (
            np.logical_or.reduceat(each, plants.hours.day_starts)[:-1].sum(axis=0)
            for each in (is_active, plants.is_dark & np.isfinite(output))
        )
        return (
            (plants.kind == "solar")
            & plants.is_dark.any(axis=0)
            & ~(stats.ratio(active, seen) < STORAGE_SHARE)
        )
