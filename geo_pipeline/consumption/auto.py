"""The default: what a meter does on like days at this hour, in this weather, of late."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.config.settings import Consumption
from geo_pipeline.consumption.day_baseline import DayBaseline
from geo_pipeline.consumption.decision_rules import GOES_ON, Surprise
from geo_pipeline.consumption.meter_history import MeterHistory, degrees, is_rest
from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.calendar import WEEK_DAYS
from geo_pipeline.models import stats

PROFILE_DAYS, FEWEST_ALIKE = 28, 3
# No sigma is under this share of the meter's mean reading: less is not worth an alert.
LEAST_SIGMA = 0.07
# In sigmas: an error that is left out of the recent level, and a common day's largest error.
ODD, COMMON = 4.5, 3
COMMON_DAYS = 0.8
HALF_LIFE_DAYS, OTHER_TYPE = 3, 0.3
# In squared degrees: a slope is believed by half when its hours have varied this much.
DOUBT = 15
SMOOTHING_HOURS = 1.5


@dataclass(frozen=True)
class MedianProfile:
    """`slopes[term, clock, meter]` for `degrees`, `weekly[weekday, clock, meter]` over the median
    of the day's type, and `sigma[day type, clock, meter]`."""

    slopes: FloatArray
    weekly: FloatArray
    sigma: FloatArray

    @classmethod
    def fit(cls, history: MeterHistory, settings: Consumption) -> Self:
        kind, values = history.is_rest.astype(int), history.values
        least = LEAST_SIGMA * stats.median(stats.mean(np.abs(values), 1))
        least = np.where(least > 0, least, LEAST_SIGMA * stats.mean(np.abs(values), (0, 1)))
        terms = _terms(history)
        slopes = _slopes(history, terms, least)
        values = values - np.einsum("tdcm,tcm->dcm", terms, slopes)
        errors = values - _medians(values, history)[kind]
        weekly = np.stack([_habit(errors[history.weekday == day]) for day in range(WEEK_DAYS)])
        errors = errors - weekly[history.weekday]
        return cls(slopes, weekly, _sigma(errors, history, least))

    def outlook(self, recent: MeterHistory, weekday: int, epsilon: FloatArray) -> DayBaseline:
        """The level follows small errors within days. Large ones move only the median."""
        recent, today = recent[-PROFILE_DAYS:], int(is_rest(weekday))
        kind = recent.is_rest.astype(int)
        weather = np.einsum("tdcm,tcm->dcm", _terms(recent), self.slopes)
        plain = recent.values - weather - self.weekly[recent.weekday]
        usual = _medians(plain, recent)
        errors = plain - usual[kind]
        sigmas = errors / self.sigma[kind]
        is_odd = _episodes(sigmas)
        weights = 0.5 ** (np.arange(len(recent))[::-1] / HALF_LIFE_DAYS)
        weights = (weights * np.where(kind == today, 1, OTHER_TYPE))[:, None, None]
        weights = weights * (np.isfinite(sigmas) & ~is_odd)
        level = _smoothed(np.nansum(sigmas * weights, 0) / (weights.sum(axis=0) + OTHER_TYPE))
        last = errors[-1, -1] - level[-1] * self.sigma[kind[-1], -1]
        ongoing = np.where(is_odd[-1, -1], last, 0)
        habit = _new_habit(errors[recent.weekday == weekday], is_odd[recent.weekday == weekday])
        ahead = np.where(habit == 0, level * self.sigma[today], habit)
        return DayBaseline(
            base=usual[today] + self.weekly[weekday] + ahead,
            slopes=self.slopes,
            temperature=_usual_temperature(recent[-HALF_LIFE_DAYS:]),
            least=np.where((recent.values < 0).any(axis=(0, 1)), -np.inf, 0),
            rule=Surprise(self.sigma[today], ongoing),
        )


def _usual_temperature(use: MeterHistory) -> FloatArray:
    return stats.mean(use.temperature)


def _terms(use: MeterHistory) -> FloatArray:
    heat = np.where(np.isnan(use.temperature), _usual_temperature(use), use.temperature)
    return np.nan_to_num(degrees(heat))


def _medians(values: FloatArray, use: MeterHistory) -> FloatArray:
    """`[day type, clock, meter]`."""
    medians = np.full((2, *values.shape[1:]), np.nan)
    for kind in np.unique(use.is_rest):
        alike = values[use.is_rest == kind]
        is_enough = np.isfinite(alike).sum(axis=0) >= FEWEST_ALIKE
        medians[int(kind)] = np.where(is_enough, stats.median(alike), np.nan)
    return medians


def _slopes(use: MeterHistory, terms: FloatArray, least: FloatArray) -> FloatArray:
    """Ridge regression over neighbouring hours, reweighted so that odd ones count little."""
    kind, slopes = use.is_rest.astype(int), np.zeros((len(terms), *use.values.shape[1:]))
    if not terms.any():
        return slopes
    terms = np.stack([term - np.nan_to_num(_medians(term, use))[kind] for term in terms])
    for _ in range(2):
        weather = np.einsum("tdcm,tcm->dcm", terms, slopes)
        errors = use.values - weather
        errors -= _medians(errors, use)[kind]
        reach = 3 * np.hypot(_smoothed(stats.median(np.abs(errors))), least)
        weighted = terms * np.nan_to_num(1 / (1 + stats.ratio(errors, reach) ** 2))
        squares = _smoothed(np.einsum("tdcm,udcm->tucm", weighted, terms))
        pulls = _smoothed(np.einsum("tdcm,dcm->tcm", weighted, np.nan_to_num(errors + weather)))
        squares = squares.transpose(2, 3, 0, 1) + DOUBT * np.eye(len(terms))
        solved = np.linalg.solve(squares, pulls.transpose(1, 2, 0)[..., None])[..., 0]
        slopes[:] = solved.transpose(2, 0, 1)
    return slopes


def _habit(errors: FloatArray) -> FloatArray:
    """The median error of one weekday, as far as its weeks agree on it."""
    if len(errors) < FEWEST_ALIKE:
        return np.zeros(errors.shape[1:])
    median = stats.median(errors)
    signal, noise = _smoothed(median**2), _smoothed(stats.median(np.abs(errors - median)) ** 2)
    habit = median * stats.ratio(signal, signal + 4 * noise)
    return np.nan_to_num(habit) * (np.isfinite(errors).sum(axis=0) >= FEWEST_ALIKE)


def _new_habit(errors: FloatArray, is_odd: BoolArray) -> FloatArray:
    """What was odd on one weekday two weeks running is a new timetable."""
    if len(errors) < 2:
        return np.zeros(errors.shape[1:])
    is_habit = is_odd[-1] & is_odd[-2] & (errors[-1] * errors[-2] > 0)
    return np.where(is_habit, (errors[-1] + errors[-2]) / 2, 0)


def _sigma(errors: FloatArray, use: MeterHistory, least: FloatArray) -> FloatArray:
    """Without the odd hours of the last week: what is going on now must not excuse itself.

    A meter that is spiky by nature, such as a home's, gets as much room as its common days need.
    """
    kind, sizes = use.is_rest.astype(int), np.abs(errors)

    def without(cells: BoolArray) -> FloatArray:
        kept, sigma = np.where(cells, np.nan, sizes), np.full((2, *sizes.shape[1:]), np.nan)
        for each in np.unique(kind):
            wide = _smoothed(stats.quantile(kept[kind == each], 0.8)) / 1.28  # if it were normal
            sigma[each] = np.hypot(wide, least)
        sigma[sigma == 0] = np.nan
        worst = stats.highest(kept / sigma[kind], axis=1)
        return sigma * np.fmax(1, stats.quantile(worst, COMMON_DAYS) / COMMON)

    days_left = (np.isfinite(errors).sum(axis=1) > 0)[::-1].cumsum(axis=0)[::-1]
    is_fresh = ((days_left <= WEEK_DAYS) & (days_left[0] - days_left >= 2 * WEEK_DAYS))[:, None]
    return without(is_fresh & _episodes(errors / without(is_fresh)[kind]))


def _episodes(sigmas: FloatArray) -> BoolArray:
    """The odd hours of `[day, clock, meter]`, and those after them that stay off on that side."""
    hours = sigmas.reshape(-1, sigmas.shape[2])
    sides, side = np.zeros(hours.shape, np.int8), np.zeros(hours.shape[1])
    for hour, now in enumerate(hours):
        side = np.where(np.abs(now) > ODD, np.sign(now), np.where(now * side < GOES_ON, 0, side))
        sides[hour] = side
    return sides.reshape(sigmas.shape) != 0


def _smoothed(values: FloatArray) -> FloatArray:
    """A bell-shaped mean round the clock, which is the last axis but one."""
    apart = (np.arange(24)[:, None] - np.arange(24) + 12) % 24 - 12
    bell = np.exp(-((apart / SMOOTHING_HOURS) ** 2) / 2)
    return stats.ratio(bell @ np.nan_to_num(values), bell @ np.isfinite(values))
