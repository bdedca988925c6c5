"""Instruments' faults for the drill, of other shapes and sizes than the detector has rehearsed.

The detector's faults begin at once and are sized by its own errors. These creep in, fade, wander
or come in bursts, and are sized by how much their series varies.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geo_pipeline.core.arrays import FloatArray, TextArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.noise.injection import can_damage, spread

INSTRUMENTS = "instruments"
# In standard deviations of the series.
SIZES = {"small": (0.5, 1), "medium": (1, 2), "large": (2, 4)}
SERIES_RATE = 0.3

Shape = Callable[[FloatArray, float, np.random.Generator], FloatArray]


def _hours(true: FloatArray) -> FloatArray:
    return np.arange(1.0, len(true) + 1)


def _stuck(true: FloatArray, size: float, rng: np.random.Generator) -> FloatArray:
    """The last digit flickers."""
    return true[0] + size / 200 * rng.integers(0, 2, len(true))


# Each with its shortest and longest hours.
FAULTS: dict[str, tuple[int, int, Shape]] = {
    "spike": (1, 2, lambda true, size, rng: true + size / _hours(true)),
    "offset": (6, 20, lambda true, size, rng: true + size * (1 - 0.4 ** _hours(true))),
    "drift": (
        16,
        22,
        lambda true, size, rng: true + 2 * size * rng.gamma(1, 1 / len(true), len(true)).cumsum(),
    ),
    "noise": (6, 16, lambda true, size, rng: true + size * rng.laplace(0, 1, len(true))),
    "stuck": (8, 20, _stuck),
    "gap": (1, 12, lambda true, size, rng: np.full(len(true), np.nan)),
}


@dataclass(frozen=True)
class InjectedFaults:
    """A day's `values`; and as `[site, variable]`, each series' kind and size of fault, or None."""

    values: FloatArray
    fault: TextArray
    size: TextArray


def instrument_faults(readings: Panel, rng: np.random.Generator) -> InjectedFaults:
    """The last day, with one fault in some of its series."""
    true, sigma = readings.values[readings.last_day], spread(readings)
    damage = InjectedFaults(true.copy(), np.full(sigma.shape, None), np.full(sigma.shape, None))
    is_open = (sigma > 0) & readings.where(can_damage) & np.isfinite(true).any(axis=0)
    series = rng.permutation(np.argwhere(is_open))
    for site, index in series[: int(np.ceil(SERIES_RATE * len(series)))]:
        fault, size = str(rng.choice(list(FAULTS))), str(rng.choice(list(SIZES)))
        shortest, longest, shape = FAULTS[fault]
        hours = min(int(rng.integers(shortest, longest + 1)), len(true))
        first = rng.integers(0, len(true) - hours + 1)
        cells = slice(first, first + hours), site, index
        step = rng.uniform(*SIZES[size]) * rng.choice([-1, 1]) * sigma[site, index]
        moved = shape(true[cells], step, rng)
        variable = readings.variables[index]
        moved = moved % 360 if variable.is_circular else moved.clip(*variable.natural)
        damage.values[cells] = np.where(np.isnan(true[cells]), np.nan, moved)
        damage.fault[site, index] = fault
        damage.size[site, index] = None if fault in ("stuck", "gap") else size
    return damage
