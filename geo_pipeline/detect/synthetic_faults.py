"""Faults as instruments have them, put into a network's history for the detector to learn."""

from collections.abc import Callable

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.models import stats

SHARE, SHARED_ODDS = 0.18, 0.02
# In standard errors of the prediction. Damage below `SLIGHT` is neither a fault nor sound.
SIZES, SLIGHT = (2.5, 25), 2
# Of a weather forecast: the share of days garbled, of their values, and by how many of its spreads.
GARBLED_DAYS, GARBLED_SHARES, GARBLED_SIZES = 0.15, (0.03, 0.4), (0.3, 4)

# From the true values, the value before them, a signed size and the series' mean.
Fault = Callable[[FloatArray, float, float, float, np.random.Generator], FloatArray]


def _ramp(count: int, rng: np.random.Generator) -> FloatArray:
    return np.linspace(0, 1, count + 1)[1:] ** rng.uniform(0.6, 1.8)


def _lagging(true: FloatArray, last: float, *_: object) -> FloatArray:
    """As behind a clogged filter."""
    from scipy.signal import lfilter

    return lfilter([0.12], [1, -0.88], np.nan_to_num(true - last)) + last


# Each with its odds, and its shortest and longest hours.
FAULTS: list[tuple[float, int, int, Fault]] = [
    (70, 1, 1, lambda true, last, size, mean, rng: true + size),
    (6, 2, 120, lambda true, last, size, mean, rng: true + size),
    (1.5, 24, 200, lambda true, last, size, mean, rng: true + size * _ramp(len(true), rng)),
    (3, 4, 60, lambda true, last, size, mean, rng: true + rng.normal(0, abs(size), len(true))),
    # A loose contact: off now and then.
    (
        1.5,
        4,
        60,
        lambda true, last, size, mean, rng: (
            true + size * (rng.random(len(true)) < rng.uniform(0.15, 0.6))
        ),
    ),
    # Stuck, exactly or with a jitter; and dead at some other value.
    (3, 4, 72, lambda true, last, size, mean, rng: np.full(len(true), last)),
    (
        1.5,
        6,
        72,
        lambda true, last, size, mean, rng: last + rng.normal(0, abs(size) / 80, len(true)),
    ),
    (1, 2, 72, lambda true, last, size, mean, rng: np.full(len(true), mean + 2 * size)),
    # A wrong gain, about the mean or about zero; and a slow response.
    (
        0.7,
        12,
        120,
        lambda true, last, size, mean, rng: mean + (true - mean) * rng.choice([0.2, 2.2]),
    ),
    (
        0.7,
        12,
        120,
        lambda true, last, size, mean, rng: true * (1 + size / max(abs(mean), 2 * abs(size))),
    ),
    (0.4, 12, 96, _lagging),
]


def rehearse(
    history: Panel, sigma: FloatArray, rng: np.random.Generator
) -> tuple[Panel, BoolArray]:
    """The history with faults, and the cells of their spans. `sigma` is `[site, variable]`.

    A few faults strike many sites at once, as a power cut or lightning does. Weather forecasts come
    in one delivery for all sites, so there some whole days are garbled.
    """
    true = history.values
    values, is_hit = true.copy(), np.zeros(true.shape, bool)
    series, means = np.argwhere(sigma > 0), stats.mean(true)
    odds = np.array([fault[0] for fault in FAULTS])
    left = SHARE * len(true) * len(series)
    while left > 0:
        _, shortest, longest, fault = FAULTS[rng.choice(len(odds), p=odds / odds.sum())]
        hours = min(int(np.exp(rng.uniform(np.log(shortest), np.log(longest + 1)))), len(true) // 3)
        first, (site, index) = rng.integers(1, len(true) - hours), rng.choice(series)
        size = np.exp(rng.uniform(*np.log(SIZES))) * rng.choice([-1, 1])
        sites = [site]
        if rng.random() < SHARED_ODDS and hours <= 12:
            sites = np.flatnonzero((sigma[:, index] > 0) & (rng.random(len(sigma)) < 0.75)).tolist()
            size = np.sign(size) * rng.uniform(*SIZES) * 3
        span = slice(first, first + hours)
        for site in sites:
            left -= hours
            if not is_hit[first - 1 : first + hours + 1, site, index].any():
                own, last = true[span, site, index], true[first - 1, site, index]
                step = size * sigma[site, index] * rng.uniform(0.7, 1.3)
                values[span, site, index] = fault(own, last, step, means[site, index], rng)
                is_hit[span, site, index] = True
    if history.variables[0].role == "forecast":
        _garble(history, values, is_hit, rng)
    values = history.clip(np.where(history.is_circular, values % 360, values))
    written = np.where(np.isnan(true + values), true, _as_written(values, true))
    return history.with_values(np.where(is_hit, written, true)), is_hit


def _garble(
    history: Panel, values: FloatArray, is_hit: BoolArray, rng: np.random.Generator
) -> None:
    """On some days, in place of their other faults."""
    true, days = history.values, history.hours.day_index
    hours = (rng.random(days[-1] + 1) < GARBLED_DAYS)[days]
    shares, shape = rng.uniform(*GARBLED_SHARES, days[-1] + 1)[days[hours]], true[hours].shape
    steps = rng.uniform(*GARBLED_SIZES, shape) * rng.choice([-1, 1], shape)
    is_hit[hours] = rng.random(shape) < shares[:, None, None]
    values[hours] = true[hours] + steps * stats.rms(true - stats.mean(true))


def _as_written(values: FloatArray, true: FloatArray) -> FloatArray:
    """At each series' own resolution, so that its digits do not give a fault away."""
    steps = np.diff(np.sort(true, axis=0), axis=0)
    step = np.nan_to_num(stats.quantile(np.where(steps > 1e-9, steps, np.nan), 0.2), nan=1e-9)
    origin = np.nan_to_num(stats.lowest(true))
    return (origin + np.round((values - origin) / step) * step).round(9)
