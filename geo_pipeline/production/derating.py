"""Finds the periods in which a plant makes a steady part of its expected output.

Viterbi's algorithm splits the last days into periods of full and of reduced output. A reduced
period counts if its shortfall is large against the plant's usual errors over as many hours.
"""

from typing import NamedTuple

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.models import stats
from geo_pipeline.production.expected import Expected
from geo_pipeline.production.plants import Plants
from geo_pipeline.production.runs import run_sums, runs_of

# The parts of the expected output that a period can have, and how exactly it keeps one.
LEVELS, LEVEL_SIGMA = np.array([1, 0.83, 0.74, 0.65, 0.55, 0.45, 0.35, 0.25, 0.15, 0.06]), 0.03
# A derated plant stays below its level of the peak, plus this margin.
LEVEL_MARGIN = 0.08
# An hour tells the level from this expected output on.
MIN_EXPECTED = 0.08
# The log-likelihood that it costs to change the level, and its share for a return to full output.
SWITCH_COST, RETURN_SHARE = 4.0, 0.5
# A derating takes at least this share of the expected output.
MIN_LOSS_SHARE = 0.13
# A derating that is already known goes on with this share of the evidence.
KNOWN_SHARE = 0.8
# An hour is named if the derating takes this much of the peak in it.
MIN_HOURLY_LOSS = 0.05
# An estimate that does not use the plant's sensors must see this share of the loss, or be unsure.
CONFIRMED_SHARE = 0.3


class Limits(NamedTuple):
    """The least loss of a derating. It grows with the usual error of an hour's expected output."""

    peak_hours: float
    peak_hours_per_variance: float
    share_per_sigma: float
    """The loss as a share of the expected output."""
    standard_errors: float


# The expected output of a wind farm is more often wrong for days.
LIMITS = {"solar": Limits(0.5, 250, 1.8, 3.2), "wind": Limits(2, 320, 2.4, 3.8)}


def derated(plants: Plants, expected: Expected, other: Expected, is_known: BoolArray) -> BoolArray:
    """Return the hours of derating. The hours in `is_known` have another cause, and prove none.

    `other` is the estimate without the plant's own sensors. It prevents that a sensor which reads
    too high is taken for a loss.
    """
    is_telling = (expected.value >= MIN_EXPECTED) & np.isfinite(plants.output) & ~is_known
    shortfall = np.where(is_telling, expected.value - plants.output, np.nan)
    was_derated = np.isin(plants.earlier_events, ["derating", "snow", "icing"])
    memory = _memory(plants, np.where(was_derated, np.nan, shortfall / expected.sigma))

    typical = stats.median(np.where(is_telling, expected.sigma, np.nan))
    limits = LIMITS[plants.kind]
    least_share = np.fmax(MIN_LOSS_SHARE, limits.share_per_sigma * typical)

    days, levels = plants.is_assessed, np.ones(shortfall.shape)
    costs = _costs(plants.output[days], expected.value[days], expected.sigma[days])
    costs = np.where(is_telling[days, :, None], costs, 0) / np.sqrt(memory)[:, None]
    is_too_mild = least_share[:, None] > 1 - LEVELS
    is_exceeded = plants.output[days, :, None] > LEVELS + LEVEL_MARGIN
    costs[(LEVELS < 1) & (is_too_mild | is_exceeded)] = np.inf
    levels[days] = LEVELS[_most_likely_levels(costs)]
    runs = runs_of(levels < 1)

    def total(values: FloatArray | BoolArray) -> FloatArray:
        return run_sums(runs, np.where(is_telling, values, 0))

    def sigma_of_total(estimate: Expected) -> FloatArray:
        return np.sqrt(total(estimate.sigma**2) * np.minimum(memory, hours))

    loss, hours, today = total(shortfall), total(is_telling), plants.is_today[:, None]
    variance = np.fmax(typical**2, stats.ratio(total(expected.sigma**2), hours))
    is_large = loss >= np.fmax(limits.peak_hours, limits.peak_hours_per_variance * variance)
    is_large &= loss >= least_share * total(expected.value)
    goes_on = total(shortfall * today) >= KNOWN_SHARE * least_share * total(expected.value * today)
    sigmas = limits.standard_errors * np.where(total(was_derated) > 0, KNOWN_SHARE, 1)
    other_loss = total(other.value - plants.output)
    is_confirmed = (other_loss >= CONFIRMED_SHARE * loss) | (sigma_of_total(other) > loss)
    is_proven = is_large & is_confirmed & (loss >= sigmas * sigma_of_total(expected))
    is_notable = (1 - levels) * expected.value >= np.fmax(MIN_HOURLY_LOSS, typical / 2)
    is_notable &= expected.value - plants.output >= MIN_HOURLY_LOSS
    # The inverters that still work can clip. Such hours look like a curtailment.
    is_at_level = np.abs(plants.output - levels * expected.value) <= LEVEL_MARGIN * expected.value
    return is_proven & (goes_on | ~today) & is_notable & (~is_known | is_at_level)


def _memory(plants: Plants, errors: FloatArray) -> FloatArray:
    """Return how many hours of each plant are worth one independent error."""
    sums, counts = (
        np.add.reduceat(each, plants.hours.day_starts)
        for each in (np.nan_to_num(errors).clip(-4, 4), np.isfinite(errors).astype(float))
    )
    variance = stats.robust_sigma(stats.ratio(sums, np.sqrt(counts))) ** 2
    return np.nan_to_num(variance, nan=8).clip(2)


def _costs(output: FloatArray, expected: FloatArray, sigma: FloatArray) -> FloatArray:
    """Return `[hour, site, level]`: the negative log-likelihood, by Student's distribution."""
    output, expected, sigma = (each[:, :, None] for each in (output, expected, sigma))
    scale = np.hypot(LEVELS * sigma, LEVEL_SIGMA * expected)
    return 3 * np.log1p(((output - LEVELS * expected) / scale) ** 2 / 5) + np.log(scale)


def _most_likely_levels(costs: FloatArray) -> IntArray:
    """Return the index in `LEVELS` for each hour and site."""
    moves = SWITCH_COST * (1 - np.eye(len(LEVELS)))
    # Full output is the more likely level, so a return to it is cheap.
    moves[:, 0] *= RETURN_SHARE
    totals, sources = np.broadcast_to(moves[0] / 2, costs.shape[1:]), []
    for hour in costs:
        options = totals[:, None, :] + moves
        sources.append(options.argmin(axis=2))
        totals = options.min(axis=2) + hour
    path, sites = [totals.argmin(axis=1)], np.arange(costs.shape[1])
    for source in sources[:0:-1]:
        path.append(source[sites, path[-1]])
    return np.array(path[::-1])
