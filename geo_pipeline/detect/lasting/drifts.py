"""Finds a sensor that moves away from its neighbours slowly."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.detect.lasting.long_term import LongTermShifts
from geo_pipeline.detect.lasting.reference import Reference
from geo_pipeline.models import stats

# In each of the last DRIFT_DAYS, the shift must exceed this many of the quantity's tolerances, and
# this many of its own usual sizes.
DRIFT_DAYS, DRIFT_TOLERANCES, DRIFT_SIGMAS = 5, 2, 4
# The shift must also be this many times larger than the typical shift of the neighbours. In a
# season that moves all sites apart, no single sensor is to blame.
NEIGHBOUR_FACTOR = 4
# Warm air is lighter. So the seasons change the pressure difference between a mountain and a valley
# by up to this share.
SEASONAL_PRESSURE_SHARE = 0.05
MIN_HISTORY_DAYS = 45
# The size of a drift is the median shift of this many last days.
SIZE_DAYS = 3


@dataclass(frozen=True)
class Drift:
    """A drift of one site that began `days` before the last day, and has reached `shift`."""

    site: int
    days: int
    shift: float


def find_drifts(shifts: LongTermShifts, reference: Reference) -> Iterator[Drift]:
    """Yield the drifts of the reference's variable, which is measured in the open air.

    Only quantities with a tolerance are tested, because we know that they stay alike across a
    region. In other quantities, a slow change at one site may be real.
    """
    variable, neighbours = reference.readings.variables[0], reference.neighbours
    if variable.tolerance is None or len(shifts.shift) < MIN_HISTORY_DAYS:
        return
    size, is_compared = shifts.recent(SIZE_DAYS), np.isfinite(shifts.from_each[-1])
    others = np.where(is_compared, size[neighbours], np.nan)
    needed = np.fmax(
        np.maximum(DRIFT_TOLERANCES * variable.tolerance, DRIFT_SIGMAS * shifts.sigma),
        NEIGHBOUR_FACTOR * stats.median(np.abs(others), axis=1),
    )
    if variable.quantity == "pressure":
        levels = stats.mean(reference.usual)
        apart = np.where(is_compared, levels[neighbours] - levels[:, None], np.nan)
        needed += SEASONAL_PRESSURE_SHARE * np.abs(stats.median(apart, axis=1))
    is_far = (np.sign(size) * shifts.shift[-DRIFT_DAYS:] >= needed).all(axis=0)
    for site in np.flatnonzero(is_far & (shifts.sigma > 0)).tolist():
        shares = stats.median(shifts.from_each[-DRIFT_DAYS:, site]) / size[site]
        agreeing = (shares > 0.5).sum()
        if agreeing >= 2 and 4 * agreeing >= 3 * np.isfinite(shares).sum():
            days, _ = fit_ramp(shifts.shift[:, site] / size[site])
            yield Drift(site, max(days, DRIFT_DAYS), float(size[site]))


def fit_ramp(shares: FloatArray) -> tuple[int, float]:
    """Return the days of the straight rise from 0 to 1 that best fits the end of a daily series.

    The second result is the mean error on those days.
    """
    lengths = np.arange(1, len(shares))
    errors = np.abs(shares[:, None] - (1 - np.arange(len(shares))[::-1, None] / lengths).clip(0))
    best = np.nansum(errors, axis=0).argmin()
    return int(lengths[best]), float(stats.mean(errors[-lengths[best] :, best]))
