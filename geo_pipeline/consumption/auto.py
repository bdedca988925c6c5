"""The default method, `auto`: a median load profile, adjusted for weather and the recent level."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.config.settings import Consumption
from geo_pipeline.consumption.day_baseline import DayBaseline
from geo_pipeline.consumption.decision_rules import CONTINUE_SIGMAS, CantelliRule
from geo_pipeline.consumption.interface import RECENT_DAYS, ConsumptionMethod
from geo_pipeline.consumption.known_patterns import KnownPatterns, new_level_errors
from geo_pipeline.consumption.meter_history import MeterHistory, day_type, degree_terms
from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.calendar import DAY_NUMBERS, WEEK_DAYS
from geo_pipeline.models import stats

# A median needs readings from this many days.
MIN_DAYS = 3
# Sigma is at least this share of the meter's mean reading. Smaller errors do not deserve an alert.
MIN_SIGMA_SHARE = 0.07
# An error above this many sigmas is an outlier. It does not affect the recent level.
OUTLIER_SIGMAS = 4.5
# Sigma is widened until this share of the days has no error above this many sigmas.
NORMAL_DAY_SHARE, NORMAL_DAY_SIGMAS = 0.8, 3
# In the recent level, the weight of a day halves in this many days.
HALF_LIFE_DAYS = 3
# In the recent level, the relative weight of a day of the other type. The same weight goes to an
# error of 0, which shrinks the level when few days are known.
OTHER_TYPE_WEIGHT = 0.3
# The ridge penalty of the temperature slopes, in squared degrees. A slope is halved if the sum of
# squares of its degrees equals this number.
RIDGE = 15
# The standard deviation of the Gaussian smoothing over the hours of the day.
SMOOTHING_HOURS = 1.5


@dataclass(frozen=True)
class MedianProfile(ConsumptionMethod):
    """The parts of the profile that change slowly. `baseline` computes the medians each day."""

    slopes: FloatArray
    """The extra consumption per degree of each of the `degree_terms`, as `[term, clock, meter]`."""
    weekly: FloatArray
    """How a weekday differs from the median of its type of day, as `[weekday, clock, meter]`."""
    sigma: FloatArray
    """The usual size of an error, as `[day type, clock, meter]`."""

    default_window_days = 42
    remembers_patterns = True

    @classmethod
    def fit(cls, history: MeterHistory, settings: Consumption) -> Self:
        """Return the temperature slopes, the weekday offsets and sigma, fitted in that order."""
        kind, values = history.is_rest.astype(int), history.values
        floor = MIN_SIGMA_SHARE * stats.median(stats.mean(np.abs(values), 1))
        floor = np.where(floor > 0, floor, MIN_SIGMA_SHARE * stats.mean(np.abs(values), (0, 1)))
        terms = _filled_terms(history)
        slopes = _fit_slopes(history, terms, floor)
        values = values - np.einsum("tdcm,tcm->dcm", terms, slopes)
        errors = values - _medians(values, history)[kind]
        weekly = np.stack(
            [_weekday_offset(errors[history.weekday == day]) for day in range(DAY_NUMBERS)]
        )
        errors = errors - weekly[history.weekday]
        return cls(slopes, weekly, _fit_sigma(errors, history, floor))

    def baseline(self, recent: MeterHistory, weekday: int, epsilon: FloatArray) -> DayBaseline:
        """Return the median of the recent days of this type, plus the recent level.

        The level follows small errors within a few days. Large errors move only the median.
        """
        recent, today = recent[-RECENT_DAYS:], day_type(weekday)
        kind = recent.is_rest.astype(int)
        weather = np.einsum("tdcm,tcm->dcm", _filled_terms(recent), self.slopes)
        adjusted = recent.values - weather - self.weekly[recent.weekday]
        medians = _medians(adjusted, recent)
        errors = adjusted - medians[kind]
        sigmas = errors / self.sigma[kind]
        is_outlier = _outlier_hours(sigmas)

        weights = 0.5 ** (np.arange(len(recent))[::-1] / HALF_LIFE_DAYS)
        weights = (weights * np.where(kind == today, 1, OTHER_TYPE_WEIGHT))[:, None, None]
        weights = weights * (np.isfinite(sigmas) & ~is_outlier)
        total = weights.sum(axis=0) + OTHER_TYPE_WEIGHT
        level = _smoothed(np.nansum(sigmas * weights, 0) / total)

        last_error = errors[-1, -1] - level[-1] * self.sigma[kind[-1], -1]
        is_same_weekday = recent.weekday == weekday
        schedule = _new_schedule(errors[is_same_weekday], is_outlier[is_same_weekday])
        offset = np.where(schedule == 0, level * self.sigma[today], schedule)
        base = medians[today] + self.weekly[weekday]
        new_levels = base + new_level_errors(errors, self.sigma[kind], kind == today)
        past = new_levels[:0]
        if recent.past_patterns is not None:
            values, degrees = recent.past_patterns[:, :, today].swapaxes(0, 1)
            past = values - np.nansum(degree_terms(degrees) * self.slopes[:, None], axis=0)
        return DayBaseline(
            base=base + offset,
            known=KnownPatterns.choose(past, new_levels, base, self.sigma[today]),
            rule=CantelliRule(self.sigma[today], np.where(is_outlier[-1, -1], last_error, 0)),
            slopes=self.slopes,
            fallback_temperature=stats.mean(recent.temperature[-HALF_LIFE_DAYS:]),
            minimum=np.where((recent.values < 0).any(axis=(0, 1)), -np.inf, 0),
        )


def _filled_terms(history: MeterHistory) -> FloatArray:
    """Return the `degree_terms`. A missing temperature counts as the mean of its clock hour."""
    temperature = history.temperature
    temperature = np.where(np.isnan(temperature), stats.mean(temperature), temperature)
    return np.nan_to_num(degree_terms(temperature))


def _medians(values: FloatArray, history: MeterHistory) -> FloatArray:
    """Return the medians of `[day, clock, meter]` as `[day type, clock, meter]`."""
    medians = np.full((2, *values.shape[1:]), np.nan)
    for kind in np.unique(history.is_rest):
        similar = values[history.is_rest == kind]
        is_enough = np.isfinite(similar).sum(axis=0) >= MIN_DAYS
        medians[int(kind)] = np.where(is_enough, stats.median(similar), np.nan)
    return medians


def _fit_slopes(history: MeterHistory, terms: FloatArray, floor: FloatArray) -> FloatArray:
    """Return the slopes of a ridge regression that pools adjacent hours and discounts outliers."""
    kind, slopes = history.is_rest.astype(int), np.zeros((len(terms), *history.values.shape[1:]))
    if not terms.any():
        return slopes
    terms = np.stack([term - np.nan_to_num(_medians(term, history))[kind] for term in terms])
    for _ in range(2):
        weather = np.einsum("tdcm,tcm->dcm", terms, slopes)
        errors = history.values - weather
        errors -= _medians(errors, history)[kind]
        scale = 3 * np.hypot(_smoothed(stats.median(np.abs(errors))), floor)
        weighted = terms * np.nan_to_num(1 / (1 + stats.ratio(errors, scale) ** 2))
        squares = _smoothed(np.einsum("tdcm,udcm->tucm", weighted, terms))
        products = _smoothed(np.einsum("tdcm,dcm->tcm", weighted, np.nan_to_num(errors + weather)))
        squares = squares.transpose(2, 3, 0, 1) + RIDGE * np.eye(len(terms))
        solved = np.linalg.solve(squares, products.transpose(1, 2, 0)[..., None])[..., 0]
        slopes[:] = solved.transpose(2, 0, 1)
    return slopes


def _weekday_offset(errors: FloatArray) -> FloatArray:
    """Return the median error of one weekday, shrunk towards 0 where the weeks disagree."""
    if len(errors) < MIN_DAYS:
        return np.zeros(errors.shape[1:])
    median = stats.median(errors)
    signal, noise = _smoothed(median**2), _smoothed(stats.median(np.abs(errors - median)) ** 2)
    offset = median * stats.ratio(signal, signal + 4 * noise)
    return np.nan_to_num(offset) * (np.isfinite(errors).sum(axis=0) >= MIN_DAYS)


def _new_schedule(errors: FloatArray, is_outlier: BoolArray) -> FloatArray:
    """Return the mean error of hours that were outliers on this weekday two weeks in a row.

    Such hours probably belong to a new weekly schedule. All other hours get 0.
    """
    if len(errors) < 2:
        return np.zeros(errors.shape[1:])
    is_repeated = is_outlier[-1] & is_outlier[-2] & (errors[-1] * errors[-2] > 0)
    return np.where(is_repeated, (errors[-1] + errors[-2]) / 2, 0)


def _fit_sigma(errors: FloatArray, history: MeterHistory, floor: FloatArray) -> FloatArray:
    """Return sigma as `[day type, clock, meter]`.

    The last week's outliers are left out, so that an ongoing episode cannot widen sigma and hide.
    A meter with many natural spikes, such as a home's meter, gets a wider sigma.
    """
    kind, sizes = history.is_rest.astype(int), np.abs(errors)

    def sigma_without(cells: BoolArray) -> FloatArray:
        kept, sigma = np.where(cells, np.nan, sizes), np.full((2, *sizes.shape[1:]), np.nan)
        for each in np.unique(kind):
            # 80% of normally distributed errors are smaller than 1.28 sigma.
            spread = _smoothed(stats.quantile(kept[kind == each], 0.8)) / 1.28
            sigma[each] = np.hypot(spread, floor)
        sigma[sigma == 0] = np.nan
        worst = stats.highest(kept / sigma[kind], axis=1)
        return sigma * np.fmax(1, stats.quantile(worst, NORMAL_DAY_SHARE) / NORMAL_DAY_SIGMAS)

    # The last week is set apart only if two earlier weeks of readings remain.
    days_left = (np.isfinite(errors).sum(axis=1) > 0)[::-1].cumsum(axis=0)[::-1]
    is_recent = ((days_left <= WEEK_DAYS) & (days_left[0] - days_left >= 2 * WEEK_DAYS))[:, None]
    return sigma_without(is_recent & _outlier_hours(errors / sigma_without(is_recent)[kind]))


def _outlier_hours(sigmas: FloatArray) -> BoolArray:
    """Return the outliers of `[day, clock, meter]`, and the next hours that stay high or low."""
    hours = sigmas.reshape(-1, sigmas.shape[2])
    sides, side = np.zeros(hours.shape, np.int8), np.zeros(hours.shape[1])
    for hour, now in enumerate(hours):
        continued = np.where(now * side < CONTINUE_SIGMAS, 0, side)
        sides[hour] = side = np.where(np.abs(now) > OUTLIER_SIGMAS, np.sign(now), continued)
    return sides.reshape(sigmas.shape) != 0


def _smoothed(values: FloatArray) -> FloatArray:
    """Return a Gaussian moving average along the clock, which is the second-to-last axis."""
    hours_apart = (np.arange(24)[:, None] - np.arange(24) + 12) % 24 - 12
    kernel = np.exp(-((hours_apart / SMOOTHING_HOURS) ** 2) / 2)
    return stats.ratio(kernel @ np.nan_to_num(values), kernel @ np.isfinite(values))
