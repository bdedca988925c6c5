"""PARX: a regression for each meter and hour of the day (Liu and Nielsen, eq. 1)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from geo_pipeline.config.settings import Consumption
from geo_pipeline.consumption.day_baseline import DayBaseline
from geo_pipeline.consumption.decision_rules import LogNormal
from geo_pipeline.consumption.meter_history import COOLING, FROST, HEATING, MeterHistory, is_rest
from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.models import stats

TERMS = 3
# Relative to its own square, so that an input that repeats another leaves the equations solvable.
RIDGE = 1e-12
# A model needs this many days for each input that it uses.
DAYS_AN_INPUT = 2
# As a share of the meter's mean reading; and the least spread of the logarithms.
SMALLEST_ERROR, LEAST_SIGMA = 1e-3, 0.5


@dataclass(frozen=True)
class Parx:
    """`coefficients[day type, input, clock, meter]`: of the lags, latest first, then `degrees`.

    `mean` and `sigma`, `[day type, clock, meter]`, are of the logarithm of the absolute error.
    """

    coefficients: FloatArray
    mean: FloatArray
    sigma: FloatArray
    smallest: FloatArray
    is_upper: bool

    @classmethod
    def fit(cls, history: MeterHistory, settings: Consumption) -> Self:
        types = [history.is_rest == rest for rest in (False, True)]
        if not settings.day_types:
            types = [np.ones(len(history), bool)]
        # With the days last, each model's rows lie side by side.
        values, heat = (
            np.ascontiguousarray(each.transpose(1, 2, 0))
            for each in (history.values, history.temperature)
        )
        smallest = SMALLEST_ERROR * stats.mean(np.abs(values), (0, 2))
        smallest = np.maximum(smallest, np.finfo(np.float32).tiny)
        fits = [_regress(values, heat, days, settings.order, smallest) for days in types]
        coefficients, mean, sigma = map(np.stack, zip(*fits, strict=True))
        return cls(coefficients, mean, sigma, smallest, settings.variant == "upper")

    def outlook(self, recent: MeterHistory, weekday: int, epsilon: FloatArray) -> DayBaseline:
        """The lags are the last days of the same type.

        A prediction stands in for a missing one. In the upper variant it also does for an unusual
        one, which would else echo for as many days as there are lags.
        """
        has_types = len(self.mean) > 1
        kind = int(has_types and is_rest(weekday))
        alike = recent[recent.is_rest == kind] if has_types else recent
        alphas, betas = np.split(self.coefficients[kind], [-TERMS])
        rule = LogNormal(self.mean[kind], self.sigma[kind], self.smallest, self.is_upper)
        lags, least = np.full(alphas.shape, np.nan), np.full(len(epsilon), -np.inf)
        usual = stats.mean(recent.temperature[-len(alphas) :])

        def ahead() -> DayBaseline:
            return DayBaseline((alphas * lags).sum(axis=0), betas, usual, least, rule)

        for values, temperature in zip(alike.values, alike.temperature, strict=True):
            scores = ahead().examine(np.arange(24), values, temperature, epsilon)
            is_void = np.isnan(values) | (scores.is_unusual & self.is_upper)
            lags = np.concatenate([[np.where(is_void, scores.expected, values)], lags[:-1]])
        return ahead()


def _regress(
    values: FloatArray, heat: FloatArray, days: BoolArray, order: int, smallest: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Least squares for all of `[clock, meter, day]` at once, by the normal equations."""
    chosen, inputs = np.flatnonzero(days), order + TERMS
    values, heat = values.take(chosen, axis=2), heat.take(chosen[order:], axis=2)
    if values.shape[2] <= order:
        nothing = np.full(values.shape[:2], np.nan)
        return np.stack([nothing] * inputs), nothing, nothing
    rows = np.empty((*heat.shape[:2], inputs + 1, heat.shape[2]))  # the reading comes first
    rows[:, :, : order + 1] = sliding_window_view(values, heat.shape[2], axis=2)[:, :, ::-1]
    np.subtract(np.fmax(heat, COOLING), COOLING, out=rows[:, :, -3])
    np.subtract(HEATING, np.fmin(heat, HEATING), out=rows[:, :, -2])
    np.subtract(FROST, np.fmin(heat, FROST), out=rows[:, :, -1])
    is_void = _void(values, heat, order)
    rows.transpose(0, 1, 3, 2)[is_void] = 0

    products = rows @ rows.swapaxes(2, 3)
    squares = np.einsum("...ii->...i", products)[..., 1:]
    is_used = squares > 0
    squares += RIDGE * squares + ~is_used
    weights = np.linalg.solve(products[..., 1:, 1:], products[..., 1:, :1])[..., 0]

    signs = np.concatenate([np.full((*weights.shape[:2], 1), -1), weights], axis=2)
    logs = np.log(np.maximum(np.abs((signs[:, :, None] @ rows)[:, :, 0]), smallest[:, None]))
    logs[is_void] = 0
    count = heat.shape[2] - is_void.sum(axis=2)
    count = np.where(count >= DAYS_AN_INPUT * is_used.sum(axis=2).clip(order), count, np.nan)
    mean = logs.sum(axis=2) / count
    sigma = np.sqrt((np.vecdot(logs, logs) / count - mean**2).clip(LEAST_SIGMA**2))
    return np.where(np.isnan(count), np.nan, weights.transpose(2, 0, 1)), mean, sigma


def _void(values: FloatArray, heat: FloatArray, order: int) -> BoolArray:
    """The days that lack a reading, a lag, or a temperature that their meter mostly has."""
    is_void, is_missing = np.isnan(heat), np.isnan(values)
    is_void &= is_void.sum(axis=2, keepdims=True) < heat.shape[2] / 2
    for lag in range(order + 1):
        is_void |= is_missing[..., lag : lag + heat.shape[2]]
    return is_void
