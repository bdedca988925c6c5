"""Test whether a variable's last days are all higher, or all lower, than expected."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geo_pipeline.changes.comparisons import Comparisons
from geo_pipeline.changes.daily_residuals import MIN_TRAINING_DAYS, DailyResiduals
from geo_pipeline.changes.watched_variables import WatchedVariable
from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.models import stats

# A step is searched for in this many last days.
MAX_STEP_DAYS = 14
# In a step of three days, the median error must be at least this many sigmas. For other lengths,
# this threshold is multiplied by (3 / days) to the power of the exponent.
STEP_SIGMAS, STEP_EXPONENT = 3, 0.25
# Nearly every day of a step must be off by this share of the threshold.
EACH_DAY_SHARE = 0.8
# A step must also differ from the days just before it, by this share of the threshold.
SUDDEN_SHARE = 0.7
# The sets of days that a step can affect. Only meters are tested on workdays or weekends alone.
ALL_DAYS, WORKDAYS, REST_DAYS = DAY_SETS = range(3)
# How many days count as "just before" a step.
DAYS_BEFORE = {ALL_DAYS: 7, WORKDAYS: 5, REST_DAYS: 4}
# A meter's unadjusted readings must show this share of a step. The reason: a regression that is
# fitted across an earlier step may have explained that step by the weather.
UNADJUSTED_SHARE = 1 / 3
# The comparison with the neighbours must show this share of a plant's step. Otherwise the cause is
# probably the plant's own weather sensor.
NEIGHBOUR_SHARE = 1 / 3

STEP_FIELDS = np.dtype(
    [
        ("score", float),  # the weakest of all tests: 1 or more is a step, and NaN is untested
        ("size", float),  # 1 or more if the median day is off, even if some other days are not
        ("shift", float),  # the median residual
        ("level", float),  # the mean reading on the step's days
        ("weight", float),  # the evidence for this first day, to choose among possible first days
        ("begin", int),  # the number of the first day
        ("end", int),  # the number of the last day
        ("day_set", int),  # one of DAY_SETS
    ]
)
# An array with the STEP_FIELDS. Its last axis is the site.
Steps = NDArray[Any]


@dataclass(frozen=True)
class StepSearch:
    """Tests one variable for steps at all sites. Day 0 is the first day of the comparisons."""

    watched: WatchedVariable
    comparisons: Comparisons
    training_days: int
    _residuals_by_begin: dict[int, DailyResiduals] = field(default_factory=dict)
    _steps_by_end: dict[int, Steps] = field(default_factory=dict)

    def ending(self, day: int) -> Steps:
        """Return `[candidate, site]`: a step for each possible first day and each set of days."""
        earliest = max(MIN_TRAINING_DAYS, day + 1 - MAX_STEP_DAYS)
        begins = range(earliest, day + 2 - self.watched.min_days)
        day_sets = DAY_SETS if self.watched.against == "calendar" else [ALL_DAYS]
        if day not in self._steps_by_end:
            steps = (self.between(begin, day, day_set) for day_set in day_sets for begin in begins)
            self._steps_by_end[day] = np.array([self._untested(), *steps])
        return self._steps_by_end[day]

    def between(self, begin: int, end: int, day_set: int = ALL_DAYS) -> Steps:
        """Return each site's step from `begin` to `end`, both included."""
        first, step = max(0, begin - self.training_days), self._untested()
        is_rest = self.comparisons.is_rest[first : end + 1]
        in_set = (np.ones_like(is_rest), ~is_rest, is_rest)[day_set][:, None]
        since = slice(begin - first, end + 1 - first)
        if not (self.comparisons.difference.size and in_set[since.start] and in_set[-1]):
            return step

        residuals = self._residuals(begin)
        errors = np.where(in_set, residuals.error[: since.stop], np.nan)
        before = np.nan_to_num(stats.median(_latest(errors[: since.start], DAYS_BEFORE[day_set])))
        errors, levels = errors[since], self.comparisons.level[first : end + 1]
        days, shift = np.isfinite(errors).sum(axis=0), stats.median(errors)
        usual = stats.mean(np.abs(levels[: since.start])) if self.watched.is_relative else 1
        noise = STEP_SIGMAS * residuals.sigma[since] * (3 / days.clip(1)) ** STEP_EXPONENT
        scale = np.sign(shift) / np.fmax(self.watched.min_size * usual, noise).clip(1e-12)
        sizes = errors * scale

        # Each test gives a ratio to its threshold, so it passes at 1 or more.
        # Adding 0 times the errors leaves out the days without an error.
        weakest_day = np.min([sizes[0], sizes[-1], stats.quantile(sizes, 0.15)], axis=0)
        sudden = stats.median((errors - before) * scale) / SUDDEN_SHARE
        if self.watched.against == "calendar":
            unadjusted = stats.median(_unadjusted_step(levels, is_rest, since.start) + 0 * errors)
            sudden = np.fmin(sudden, stats.ratio(unadjusted, shift) / UNADJUSTED_SHARE)
        from_neighbours = stats.median(residuals.neighbour_error[since] + 0 * errors)
        confirmed = stats.ratio(from_neighbours, shift) / NEIGHBOUR_SHARE
        size = np.minimum(stats.median(sizes), np.where(confirmed < 1, confirmed, np.inf))
        score = np.min([size, weakest_day / EACH_DAY_SHARE, sudden], axis=0)

        is_enough = days >= self.watched.min_days + (day_set == REST_DAYS)
        step["begin"], step["end"], step["day_set"] = begin, end, day_set
        step["size"], step["shift"] = size, shift
        step["score"] = np.where(is_enough, score.clip(0), np.nan)
        step["level"] = stats.mean(levels[since] + 0 * errors)
        step["weight"] = np.abs(np.nansum(errors, axis=0)) / np.sqrt(days.clip(1))
        return step

    def _untested(self) -> Steps:
        step = np.zeros(self.comparisons.difference.shape[1], STEP_FIELDS)
        step["score"] = np.nan
        return step

    def _residuals(self, begin: int) -> DailyResiduals:
        if begin not in self._residuals_by_begin:
            first = max(0, begin - self.training_days)
            days = self.comparisons[first : begin + MAX_STEP_DAYS]
            self._residuals_by_begin[begin] = DailyResiduals.fit(days, begin - first)
        return self._residuals_by_begin[begin]


def _unadjusted_step(levels: FloatArray, is_rest: BoolArray, begin: int) -> FloatArray:
    """Return each level from `begin` on, minus the median of its type of day in the week before."""
    before, was_rest = levels[:begin], is_rest[:begin, None]
    work, rest = (
        stats.median(_latest(np.where(was_rest == kind, before, np.nan), count))
        for kind, count in ((False, 5), (True, 2))
    )
    return levels[begin:] - np.where(is_rest[begin:, None], rest, work)


def _latest(values: FloatArray, count: int) -> FloatArray:
    """Return `[day, site]` with only the last `count` known values of each site, however old."""
    return np.where(np.isfinite(values)[::-1].cumsum(axis=0)[::-1] <= count, values, np.nan)
