"""Faults that need no model: impossible values and stuck sensors."""

import numpy as np

from geo_pipeline.models import stats
from geo_pipeline.network.arrays import BoolArray, IntArray
from geo_pipeline.network.limits import limits
from geo_pipeline.network.panel import Panel

# A run is stuck once it is this unlikely, given how often the variable repeats itself.
CHANCE = 1e-6
SHORTEST_RUN = 6
# A plant held at one output may be curtailed, which is an event; it gets half a day's grace.
SHORTEST_TARGET_RUN = 12
CLIPPING = 0.9


def impossible(panel: Panel) -> BoolArray:
    low, high = limits(panel.variables, panel.sites)
    return (panel.values < low) | (panel.values > high)


def stuck(panel: Panel, *, weather: bool) -> BoolArray:
    """The repeats in each run of equal values that is too long for its variable.

    Targets are always examined, other measured variables with `weather`. Calm, darkness,
    saturation and a plant at its ceiling may last, and so may anything that never varies.
    """
    values = panel.values
    is_target = panel.is_target
    may_last = is_target & (values >= CLIPPING * stats.highest(values))
    for index, variable in enumerate(panel.variables):
        may_last[:, :, index] |= np.isin(values[:, :, index], variable.resting)
        may_last[:, :, index] |= variable.is_category or variable.role == "forecast"
    before = np.concatenate([np.full_like(values[:1], np.nan), values[:-1]])
    counts = np.isfinite(values + before) & ~may_last & (is_target | weather)
    repeats = counts & (values == before)

    # Other sites tell how often weather repeats, so a sensor stuck for weeks cannot excuse itself.
    own_odds = stats.mean(np.where(counts, repeats, np.nan))
    odds = np.where(is_target, own_odds, stats.median(own_odds))
    too_long = np.log(CHANCE) / np.log(odds.clip(CHANCE, 1 - CHANCE))
    too_long = np.maximum(too_long, np.where(is_target, SHORTEST_TARGET_RUN, SHORTEST_RUN))
    hours_equal = _so_far(repeats) + _so_far(repeats[::-1])[::-1]
    return repeats & (hours_equal >= too_long)


def plausible(panel: Panel, *, weather: bool) -> Panel:
    """The panel without the values that break a rule."""
    possible = panel.without(impossible(panel))
    return possible.without(stuck(possible, weather=weather))


def _so_far(flags: BoolArray) -> IntArray:
    """For each hour, how many in a row up to it are set."""
    total = flags.cumsum(axis=0)
    return total - np.maximum.accumulate(np.where(flags, 0, total), axis=0)
