"""Adds typical sensor faults to a network's history, as training data for the classifier."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.models import stats

# Faults are drawn until their hours add up to this share of all values. Overlaps are skipped.
FAULT_SHARE = 0.18
# The smallest and the largest fault, in standard errors of the prediction.
SIZE_RANGE = (2.5, 25)
# With this probability, a fault of up to this many hours hits this share of all sites at once.
WIDE_PROBABILITY, MAX_WIDE_HOURS, WIDE_SITE_SHARE = 0.02, 12, 0.75
# For weather forecasts: the share of corrupted days, the range of the share of changed values on
# such a day, and the range of a change in standard deviations of the series.
CORRUPTED_DAY_SHARE, CORRUPTED_VALUE_SHARES, CORRUPTED_SIZES = 0.15, (0.03, 0.4), (0.3, 4)


@dataclass(frozen=True)
class _Period:
    """The hours of one series that get a fault. Each method returns the faulty values."""

    true: FloatArray
    previous: float
    """The last value before the fault."""
    size: float
    """The size of the fault in the variable's unit, with its sign."""
    mean: float
    """The mean of the whole series."""
    rng: np.random.Generator

    def offset(self) -> FloatArray:
        return self.true + self.size

    def drift(self) -> FloatArray:
        ramp = np.linspace(0, 1, len(self.true) + 1)[1:] ** self.rng.uniform(0.6, 1.8)
        return self.true + self.size * ramp

    def noise(self) -> FloatArray:
        return self.true + self.rng.normal(0, abs(self.size), len(self.true))

    def loose_contact(self) -> FloatArray:
        is_off = self.rng.random(len(self.true)) < self.rng.uniform(0.15, 0.6)
        return self.true + self.size * is_off

    def stuck(self) -> FloatArray:
        return np.full(len(self.true), self.previous)

    def stuck_with_jitter(self) -> FloatArray:
        return self.previous + self.rng.normal(0, abs(self.size) / 80, len(self.true))

    def dead(self) -> FloatArray:
        return np.full(len(self.true), self.mean + 2 * self.size)

    def wrong_gain_about_mean(self) -> FloatArray:
        return self.mean + (self.true - self.mean) * self.rng.choice([0.2, 2.2])

    def wrong_gain_about_zero(self) -> FloatArray:
        return self.true * (1 + self.size / max(abs(self.mean), 2 * abs(self.size)))

    def slow_response(self) -> FloatArray:
        from scipy.signal import lfilter

        return lfilter([0.12], [1, -0.88], np.nan_to_num(self.true - self.previous)) + self.previous


class _FaultKind(NamedTuple):
    frequency: float
    min_hours: int
    max_hours: int
    apply: Callable[[_Period], FloatArray]


FAULT_KINDS = [
    _FaultKind(70, 1, 1, _Period.offset),  # A spike is an offset of one hour.
    _FaultKind(6, 2, 120, _Period.offset),
    _FaultKind(1.5, 24, 200, _Period.drift),
    _FaultKind(3, 4, 60, _Period.noise),
    _FaultKind(1.5, 4, 60, _Period.loose_contact),
    _FaultKind(3, 4, 72, _Period.stuck),
    _FaultKind(1.5, 6, 72, _Period.stuck_with_jitter),
    _FaultKind(1, 2, 72, _Period.dead),
    _FaultKind(0.7, 12, 120, _Period.wrong_gain_about_mean),
    _FaultKind(0.7, 12, 120, _Period.wrong_gain_about_zero),
    _FaultKind(0.4, 12, 96, _Period.slow_response),
]


def add_synthetic_faults(
    history: Panel, sigma: FloatArray, rng: np.random.Generator
) -> tuple[Panel, BoolArray]:
    """Return a copy of the history with faults, and the cells that the faults cover.

    `sigma[site, variable]` is the standard error of the prediction. A series without one gets no
    sensor fault. A few faults hit most sites at once, as a power cut or lightning does. Weather
    forecasts come in one delivery for all sites, so they also get whole days that are corrupted.
    """
    true = history.values
    values, is_changed = true.copy(), np.zeros(true.shape, bool)
    series, means = np.argwhere(sigma > 0), stats.mean(true)
    frequencies = np.array([kind.frequency for kind in FAULT_KINDS])
    hours_left = FAULT_SHARE * len(true) * len(series)
    while hours_left > 0:
        kind = FAULT_KINDS[rng.choice(len(FAULT_KINDS), p=frequencies / frequencies.sum())]
        hours = int(np.exp(rng.uniform(np.log(kind.min_hours), np.log(kind.max_hours + 1))))
        hours = min(hours, len(true) // 3)
        first, (site, index) = rng.integers(1, len(true) - hours), rng.choice(series)
        sigmas = np.exp(rng.uniform(*np.log(SIZE_RANGE))) * rng.choice([-1, 1])
        sites = [site]
        if rng.random() < WIDE_PROBABILITY and hours <= MAX_WIDE_HOURS:
            is_hit = (sigma[:, index] > 0) & (rng.random(len(sigma)) < WIDE_SITE_SHARE)
            sites = np.flatnonzero(is_hit).tolist()
            sigmas = np.sign(sigmas) * rng.uniform(*SIZE_RANGE) * 3
        for site in sites:
            hours_left -= hours
            if not is_changed[first - 1 : first + hours + 1, site, index].any():
                cells = slice(first, first + hours), site, index
                size = sigmas * sigma[site, index] * rng.uniform(0.7, 1.3)
                previous = true[first - 1, site, index]
                period = _Period(true[cells], previous, size, means[site, index], rng)
                values[cells], is_changed[cells] = kind.apply(period), True
    if history.variables[0].role == "forecast":
        _corrupt_days(history, values, is_changed, rng)
    values = history.clip(np.where(history.is_circular, values % 360, values))
    rounded = np.where(np.isnan(true + values), true, _round_to_resolution(values, true))
    return history.with_values(np.where(is_changed, rounded, true)), is_changed


def _corrupt_days(
    history: Panel, values: FloatArray, is_changed: BoolArray, rng: np.random.Generator
) -> None:
    """Change `values` and `is_changed` on some random days. Those days lose their other faults."""
    true, days = history.values, history.hours.day_index
    hours = (rng.random(days[-1] + 1) < CORRUPTED_DAY_SHARE)[days]
    shares = rng.uniform(*CORRUPTED_VALUE_SHARES, days[-1] + 1)[days[hours]]
    shape = true[hours].shape
    steps = rng.uniform(*CORRUPTED_SIZES, shape) * rng.choice([-1, 1], shape)
    is_changed[hours] = rng.random(shape) < shares[:, None, None]
    values[hours] = true[hours] + steps * stats.rms(true - stats.mean(true))


def _round_to_resolution(values: FloatArray, true: FloatArray) -> FloatArray:
    """Return the values at each series' resolution, so that extra digits do not reveal a fault."""
    steps = np.diff(np.sort(true, axis=0), axis=0)
    step = np.nan_to_num(stats.quantile(np.where(steps > 1e-9, steps, np.nan), 0.2), nan=1e-9)
    origin = np.nan_to_num(stats.lowest(true))
    return (origin + np.round((values - origin) / step) * step).round(9)
