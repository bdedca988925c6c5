"""Other daily patterns that a meter is known to have, such as a school's term and its holidays.

A day that follows such a pattern has no unusual hours. The patterns come from each fortnight of the
past year, and from the last days if the meter has stayed at a new level.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.consumption.meter_history import MeterHistory
from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.calendar import WEEK_DAYS
from geo_pipeline.models import stats

PERIOD_DAYS, PERIODS = 14, 26
# A baseline keeps this many of the past year's patterns.
KEPT_PATTERNS = 6
# A new level is known after this many days. A notice of the change is raised by then.
NEW_LEVEL_DAYS = 3
# A day has a new level if its errors are this many sigmas, on average.
NEW_LEVEL_SIGMAS = 2
# A meter comes back to a pattern only within this share of its level.
PATTERN_SHARE = 0.08
# An hour follows a pattern within this many sigmas. The day so far must do so within the second.
HOUR_SIGMAS, DAY_SIGMAS = 3, 1.5
# In the comparison of a pattern with the baseline, an error counts up to this many sigmas.
MAX_SIGMAS = 4


@dataclass(frozen=True)
class PeriodProfile:
    """The median readings and temperatures of a fortnight, as `[2, day type, clock, meter]`."""

    medians: FloatArray

    @classmethod
    def of(cls, history: MeterHistory) -> Self:
        """Return the profile. A fortnight of zeros is an outage, and is no pattern."""
        kinds = [history[history.is_rest == is_rest] for is_rest in (False, True)]
        values = np.stack([stats.median(days.values) for days in kinds])
        values = np.where((values != 0).any(axis=1, keepdims=True), values, np.nan)
        return cls(np.array([values, [stats.median(days.temperature) for days in kinds]]))


@dataclass(frozen=True)
class KnownPatterns:
    """The patterns for one day as `[pattern, clock, meter]`, and sigma as `[clock, meter]`.

    All values here are without the effect of temperature.
    """

    patterns: FloatArray
    sigma: FloatArray

    @classmethod
    def choose(
        cls, past: FloatArray, new_levels: FloatArray, usual: FloatArray, sigma: FloatArray
    ) -> Self:
        """Return the new levels, and the most distinct of the past patterns."""
        meters, kept = np.arange(usual.shape[1]), list(new_levels)
        distance = stats.rms((past - usual) / sigma, axis=1)
        for _ in range(KEPT_PATTERNS if len(past) else 0):
            kept.append(past[np.nan_to_num(distance, nan=-1).argmax(axis=0), :, meters].T)
            distance = np.minimum(distance, stats.rms((past - kept[-1]) / sigma, axis=1))
        return cls(np.array(kept), sigma)

    def expected(self, clock: IntArray, values: FloatArray, usual: FloatArray) -> FloatArray:
        """Return `usual[hour, meter]`, or the pattern that the day has followed up to that hour."""
        patterns, sigma = self.patterns[:, clock], self.sigma[clock]
        spread = np.hypot(sigma, PATTERN_SHARE * patterns)
        errors = (values - patterns) / spread
        misfit, usual_misfit = _misfit_so_far(errors), _misfit_so_far((values - usual) / sigma)
        is_followed = (np.abs(errors) <= HOUR_SIGMAS) & (misfit <= DAY_SIGMAS**2)
        is_followed &= misfit < usual_misfit
        # Within a pattern, the expected value may move towards the reading by the wider spread.
        nearest = values - errors * sigma
        best = np.where(is_followed, misfit, np.inf).argmin(axis=0)[None]
        return np.where(is_followed.any(axis=0), np.take_along_axis(nearest, best, 0)[0], usual)


def new_level_errors(errors: FloatArray, sigma: FloatArray, is_alike: BoolArray) -> FloatArray:
    """Return `[2, clock, meter]`: the errors that go on if the last days had a new level, or NaN.

    The arguments are `[day, clock, meter]`, and a mask of the days of today's type. The first
    result comes from the last days, and the second from the last days of today's type.
    """
    is_off = stats.rms(errors / sigma, axis=1) >= NEW_LEVEL_SIGMAS
    is_known = is_off[-2 * WEEK_DAYS :].sum(axis=0) >= NEW_LEVEL_DAYS
    days = np.arange(len(errors))
    # Days of rest are rare, so two of them are enough.
    alike = days[is_alike][-min(NEW_LEVEL_DAYS, is_alike[-WEEK_DAYS:].sum()) :]
    return np.stack(
        [
            np.where(is_known & is_off[each].all(axis=0), stats.median(errors[each]), np.nan)
            for each in (days[-NEW_LEVEL_DAYS:], alike)
        ]
    )


def _misfit_so_far(sigmas: FloatArray) -> FloatArray:
    """Return the mean square up to each hour of `[..., hour, meter]`."""
    squares = np.minimum(sigmas**2, MAX_SIGMAS**2)
    return stats.ratio(np.nancumsum(squares, axis=-2), np.isfinite(squares).cumsum(axis=-2))
