"""Finds two sensors whose readings have changed places."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.detect.lasting.reference import Reference
from geo_pipeline.detect.lasting.steps import (
    MIN_HOURS,
    MIN_HOURS_SHARE,
    MIN_HUGE_HOURS,
    STEP_SIGMAS,
    WHOLE_SIGMAS,
    Step,
    best_start,
    preference,
)
from geo_pipeline.models import stats

# The steps of the two series must begin within this many hours.
MAX_HOURS_APART = 6
# Two steps that fit each other are stronger evidence than one. So a swap needs only this share of
# the size of a step. If it has the full size, it needs only this share of the hours.
SIZE_SHARE, HOURS_SHARE = 0.7, 0.25
# After the exchange, at most this share of the errors may remain.
MAX_ERROR_SHARE = 0.5

# The indices of a site and a variable.
Series = tuple[int, int]


@dataclass(frozen=True)
class Swap:
    """Two series that have each other's readings, from the hour `start` of the references."""

    one: Series
    other: Series
    start: int


def swap_votes(
    references: Mapping[int, Reference], readings: FloatArray, one: Series, other: Series
) -> FloatArray:
    """Return, for each hour, how much better two series of `readings` fit in each other's place."""
    first, second = (references[index].expected[:, site] for site, index in (one, other))
    return (
        preference(readings[:, *one], second, first)
        + preference(readings[:, *other], first, second)
    ) / 2


def are_distinct(reference: Reference, site: int, other_site: int) -> bool:
    """Return whether two sites differ by more than their errors, so that a swap would show."""
    apart = stats.mean(np.abs(reference.expected[:, site] - reference.expected[:, other_site]))
    return bool(apart > reference.hourly_sigma[[site, other_site]].mean())


def find_swaps(
    references: Mapping[int, Reference], readings: FloatArray, steps: Sequence[tuple[int, Step]]
) -> Iterator[Swap]:
    """Yield the swaps among the candidate steps, which come with the index of their variable.

    `readings` has the hours of the references, and all variables.
    """
    large = [
        (index, step)
        for index, step in steps
        if step.strength >= SIZE_SHARE * STEP_SIGMAS
        and step.is_large
        and step.is_sudden is not False
    ]
    for pair in combinations(sorted(large, key=lambda each: -each[1].strength), 2):
        (first_index, first), (second_index, second) = pair
        one, other = (first.site, first_index), (second.site, second_index)
        is_related = first_index == second_index or first.site == second.site
        if not is_related or abs(first.start - second.start) > MAX_HOURS_APART:
            continue
        votes = swap_votes(references, readings, one, other) * first.reference.is_search
        start, hours = best_start(votes)
        is_clear = min(first.strength, second.strength) >= STEP_SIGMAS
        if (
            hours >= max(MIN_HOURS * (HOURS_SHARE if is_clear else 1), MIN_HUGE_HOURS)
            and votes[start:].clip(0).sum() >= MIN_HOURS_SHARE * np.abs(votes[start:]).sum()
            and _fits(first, readings[start:, *other], start)
            and _fits(second, readings[start:, *one], start)
        ):
            yield Swap(one, other, start)


def _fits(step: Step, other_readings: FloatArray, start: int) -> bool:
    """Return whether the other series' readings look like sound readings of the step's series."""
    reference, site = step.reference, step.site
    expected = reference.expected[start:, site]
    after = stats.robust_sigma(other_readings - expected)
    before = stats.robust_sigma(reference.values[start:, site] - expected)
    allowed = WHOLE_SIGMAS * reference.hourly_sigma[site]
    return bool(after <= MAX_ERROR_SHARE * before and after <= max(allowed, before / 20))
