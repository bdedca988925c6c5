"""The method `parx`: a regression for each meter and hour of the day (Liu and Nielsen, eq. 1)."""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from geo_pipeline.config.settings import Consumption
from geo_pipeline.consumption.day_baseline import DayBaseline
from geo_pipeline.consumption.decision_rules import LogNormalRule
from geo_pipeline.consumption.interface import ConsumptionMethod
from geo_pipeline.consumption.meter_history import MeterHistory, day_type
from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.models import stats
from geo_pipeline.models.degree_days import CONSUMPTION_BASES, FROST_BASE

# The number of temperature inputs: cooling, heating and frost degrees.
TERMS = 3
# The ridge penalty, as a share of each input's sum of squares. It keeps the equations solvable
# when two inputs are equal.
RIDGE = 1e-12
# A regression needs this many days for each input that it uses.
DAYS_PER_INPUT = 2
# An error counts as at least this share of the meter's mean reading.
MIN_ERROR_SHARE = 1e-3
# The smallest standard deviation of log(|error|).
MIN_SIGMA = 0.5


@dataclass(frozen=True)
class Parx(ConsumptionMethod):
    """The regressions, and the distribution of their errors.

    `coefficients` is `[day type, input, clock, meter]`. The inputs are the lags, latest first, and
    then the `degree_terms`. `mean` and `sigma` are `[day type, clock, meter]`, and describe
    log(|error|). `LogNormalRule` explains the other two fields.
    """

    coefficients: FloatArray
    mean: FloatArray
    sigma: FloatArray
    min_error: FloatArray
    upper_tail_only: bool

    study_variants = tuple(
        {"variant": variant, "day_types": day_types}
        for variant, day_types in product(("upper", "published"), (True, False))
    )

    @classmethod
    def fit(cls, history: MeterHistory, settings: Consumption) -> Self:
        """Return the least-squares fit for each type of day, hour and meter."""
        types = [history.is_rest == rest for rest in (False, True)]
        if not settings.day_types:
            types = [np.ones(len(history), bool)]
        # With the day as the last axis, the rows of one regression are contiguous in memory.
        values, temperature = (
            np.ascontiguousarray(each.transpose(1, 2, 0))
            for each in (history.values, history.temperature)
        )
        min_error = MIN_ERROR_SHARE * stats.mean(np.abs(values), (0, 2))
        min_error = np.maximum(min_error, np.finfo(np.float32).tiny)
        fits = [_regress(values, temperature, days, settings.order, min_error) for days in types]
        coefficients, mean, sigma = map(np.stack, zip(*fits, strict=True))
        return cls(coefficients, mean, sigma, min_error, settings.variant == "upper")

    def baseline(self, recent: MeterHistory, weekday: int, epsilon: FloatArray) -> DayBaseline:
        """Return the prediction from the last days of the same type.

        A missing lag is replaced by its own prediction. The `upper` variant also replaces an
        unusual lag, which would otherwise cause false alarms for as many days as there are lags.
        """
        has_types = len(self.mean) > 1
        kind = day_type(weekday) if has_types else 0
        similar = recent[recent.is_rest == kind] if has_types else recent
        alphas, betas = np.split(self.coefficients[kind], [-TERMS])
        rule = LogNormalRule(
            self.mean[kind], self.sigma[kind], self.min_error, self.upper_tail_only
        )
        lags, no_minimum = np.full(alphas.shape, np.nan), np.full(len(epsilon), -np.inf)
        fallback_temperature = stats.mean(recent.temperature[-len(alphas) :])

        def next_day() -> DayBaseline:
            base = (alphas * lags).sum(axis=0)
            return DayBaseline(base, betas, fallback_temperature, no_minimum, rule)

        for values, temperature in zip(similar.values, similar.temperature, strict=True):
            scores = next_day().score(np.arange(24), values, temperature, epsilon)
            is_replaced = np.isnan(values) | (scores.is_unusual & self.upper_tail_only)
            lags = np.concatenate([[np.where(is_replaced, scores.expected, values)], lags[:-1]])
        return next_day()


def _regress(
    values: FloatArray, temperature: FloatArray, days: BoolArray, order: int, min_error: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the coefficients, and the mean and sigma of log(|error|), from the chosen `days`.

    The inputs are `[clock, meter, day]`. All regressions are solved at once by normal equations.
    """
    chosen, inputs = np.flatnonzero(days), order + TERMS
    values, temperature = values.take(chosen, axis=2), temperature.take(chosen[order:], axis=2)
    if values.shape[2] <= order:
        nothing = np.full(values.shape[:2], np.nan)
        return np.stack([nothing] * inputs), nothing, nothing
    length = temperature.shape[2]
    rows = np.empty((*temperature.shape[:2], inputs + 1, length))  # the reading, then the inputs
    rows[:, :, : order + 1] = sliding_window_view(values, length, axis=2)[:, :, ::-1]
    # These are the `degree_terms`, written in place for speed, with 0 for a missing temperature.
    cooling, heating = CONSUMPTION_BASES.cooling, CONSUMPTION_BASES.heating
    np.subtract(np.fmax(temperature, cooling), cooling, out=rows[:, :, -3])
    np.subtract(heating, np.fmin(temperature, heating), out=rows[:, :, -2])
    np.subtract(FROST_BASE, np.fmin(temperature, FROST_BASE), out=rows[:, :, -1])
    is_incomplete = _incomplete_days(values, temperature, order)
    rows.transpose(0, 1, 3, 2)[is_incomplete] = 0

    products = rows @ rows.swapaxes(2, 3)
    squares = np.einsum("...ii->...i", products)[..., 1:]
    is_used = squares > 0
    squares += RIDGE * squares + ~is_used
    weights = np.linalg.solve(products[..., 1:, 1:], products[..., 1:, :1])[..., 0]

    to_error = np.concatenate([np.full((*weights.shape[:2], 1), -1), weights], axis=2)
    logs = np.log(np.maximum(np.abs((to_error[:, :, None] @ rows)[:, :, 0]), min_error[:, None]))
    logs[is_incomplete] = 0
    count = length - is_incomplete.sum(axis=2)
    count = np.where(count >= DAYS_PER_INPUT * is_used.sum(axis=2).clip(order), count, np.nan)
    mean = logs.sum(axis=2) / count
    sigma = np.sqrt((np.vecdot(logs, logs) / count - mean**2).clip(MIN_SIGMA**2))
    return np.where(np.isnan(count), np.nan, weights.transpose(2, 0, 1)), mean, sigma


def _incomplete_days(values: FloatArray, temperature: FloatArray, order: int) -> BoolArray:
    """Return the days without a reading, a lag, or a temperature that the meter usually has."""
    length = temperature.shape[2]
    is_incomplete, is_missing = np.isnan(temperature), np.isnan(values)
    is_incomplete &= is_incomplete.sum(axis=2, keepdims=True) < length / 2
    for lag in range(order + 1):
        is_incomplete |= is_missing[..., lag : lag + length]
    return is_incomplete
