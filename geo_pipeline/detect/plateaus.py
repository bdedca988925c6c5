"""Learns the levels at which a working sensor can stay: floors, ceilings and plateaus.

Examples are a detection limit, saturated air, calm, and freezing water. A sensor comes to such a
level often and gradually. A failure code lies far from other readings, or follows a jump.
"""

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.models import stats
from geo_pipeline.models.rolling import accumulate, run_lengths, shift_hours

# A value is at a floor if it is within this share of the series' range from the lowest readings.
FLOOR_SHARE = 0.015
# The readings must pile up at a floor: it has this many times the values of a band of the same
# width just above it. Other readings must come within this share of the range.
PILE_FACTOR, MAX_GAP_SHARE = 3, 0.25
# The sensor must have come to the level this many times.
MIN_VISITS = 3
# A plateau between floor and ceiling needs visits of this many hours. Most visits must begin and
# end with a step of at most this many usual steps.
MIN_PLATEAU_HOURS, MAX_USUAL_STEPS = 4, 2
# Water, soil and snow stay within this many degrees of 0 degC while they freeze or thaw. They are
# within the second number of degrees in the hour before.
FREEZING_DEGREES, NEAR_FREEZING_DEGREES = 0.15, 1


def at_plateau(panel: Panel) -> BoolArray:
    """Return which values are at a level where their series can stay although the sensor works."""
    cells, can_stay = np.zeros(panel.values.shape, bool), ~panel.is_target & ~panel.is_circular
    values = panel.values[:, :, can_stay]
    cells[:, :, can_stay] = _at_floor(values) | _at_floor(-values) | _at_inner_plateau(values)
    cells |= _freezing(panel) & can_stay
    return cells | (panel.is_resting & ~_is_zero_a_failure(panel))


def _at_floor(values: FloatArray) -> BoolArray:
    low, high = stats.trimmed_range(values)
    width = FLOOR_SHARE * (high - low)
    is_at = np.abs(values - low) <= width
    above = np.where(values > low + width, values - low, np.nan)
    is_connected = stats.quantile(above, 0.02) <= MAX_GAP_SHARE * (high - low)
    # The longest visit does not count, because it may be the fault that we are looking for.
    hours = is_at.sum(axis=0) - run_lengths(is_at).max(axis=0)
    # The band above is wider than the floor, because the readings may have a coarse resolution.
    just_above = (above <= 9 * width).sum(axis=0) / 8
    is_floor = is_connected & (_visits(is_at) >= MIN_VISITS) & (hours >= PILE_FACTOR * just_above)
    is_floor &= hours >= MIN_VISITS * MIN_PLATEAU_HOURS
    # Sensors of one type share their limit, also those that have not reached it often.
    shared = stats.median(np.where(is_floor, low, np.nan))
    return is_at & (is_floor | (is_connected & (np.abs(low - shared) <= width)))


def _at_inner_plateau(values: FloatArray) -> BoolArray:
    steps = np.abs(values - shift_hours(values))
    repeats, cells = steps == 0, np.zeros(values.shape, bool)
    is_long = run_lengths(repeats) >= MIN_PLATEAU_HOURS - 1
    for site, index in np.argwhere(_visits(is_long) >= MIN_VISITS).tolist():
        series, step = values[:, site, index], np.append(steps[:, site, index], np.nan)
        edges = np.diff(is_long[:, site, index].astype(int), prepend=0, append=0)
        # A run of repeats starts one hour after the hour in which its value arrived.
        arrivals, departures = np.flatnonzero(edges > 0) - 1, np.flatnonzero(edges < 0)
        is_gradual = np.maximum(step[arrivals], step[departures]) <= (
            MAX_USUAL_STEPS * stats.robust_sigma(step)
        )
        levels, level_of = np.unique(series[arrivals], return_inverse=True)
        gradual, total = np.bincount(level_of, is_gradual), np.bincount(level_of)
        plateaus = levels[(gradual >= MIN_VISITS) & (3 * gradual >= 2 * total)]
        cells[:, site, index] = np.isin(series, plateaus)
    return cells


def _freezing(panel: Panel) -> BoolArray:
    cells = np.zeros(panel.values.shape, bool)
    for index, variable in enumerate(panel.variables):
        if variable.quantity == "temperature":
            degrees = np.abs(variable.in_first_unit(panel.values[:, :, index]))
            if not (is_at := degrees <= FREEZING_DEGREES).any():
                continue
            hours = np.arange(len(degrees))[:, None]
            before = accumulate(np.maximum, np.where(degrees > FREEZING_DEGREES, hours, -1))
            came_from = np.take_along_axis(degrees, before.clip(0), axis=0)
            cells[:, :, index] = is_at & ((before < 0) | (came_from <= NEAR_FREEZING_DEGREES))
    return cells


def _is_zero_a_failure(panel: Panel) -> BoolArray:
    """Return the series of unknown quantities that seldom read 0, and are otherwise far from 0."""
    is_other = panel.where(lambda each: each.quantity == "other" and not each.is_amount)
    if not is_other.any():
        return is_other
    sizes = np.abs(np.where(panel.values == 0, np.nan, panel.values))
    is_far = stats.quantile(sizes, 0.02) > 0.5 * stats.median(sizes)
    return is_far & (_visits(panel.values == 0) < MIN_VISITS) & is_other & ~panel.is_target


def _visits(is_at: BoolArray) -> np.ndarray:
    """Return the number of runs of true values along the first axis."""
    return (is_at[1:] & ~is_at[:-1]).sum(axis=0) + is_at[:1].sum(axis=0)
