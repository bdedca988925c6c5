"""Injects sensor faults for the drill.

They differ on purpose from the faults in detect/synthetic_faults.py, which the default detector has
learned. These faults start slowly, fade, wander or come in bursts. Their size depends on how much
the series varies, and not on the detector's errors.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geo_pipeline.core.arrays import FloatArray, TextArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.noise.injection import can_damage, series_sigma

# The name of this kind of damage in the column `noise`.
INSTRUMENTS = "instruments"
# The range of each size, in standard deviations of the series.
SIZES = {"small": (0.5, 1), "medium": (1, 2), "large": (2, 4)}
# This share of the series gets a fault.
SERIES_SHARE = 0.3

# Takes the true values and a signed size. Returns the faulty values.
FaultShape = Callable[[FloatArray, float, np.random.Generator], FloatArray]


def _hour_numbers(true: FloatArray) -> FloatArray:
    return np.arange(1.0, len(true) + 1)


def _drift(true: FloatArray, size: float, rng: np.random.Generator) -> FloatArray:
    return true + 2 * size * rng.gamma(1, 1 / len(true), len(true)).cumsum()


def _stuck(true: FloatArray, size: float, rng: np.random.Generator) -> FloatArray:
    """Return the first value in every hour, with a last digit that flickers."""
    return true[0] + size / 200 * rng.integers(0, 2, len(true))


# The shortest and the longest duration in hours, and the shape.
FAULTS: dict[str, tuple[int, int, FaultShape]] = {
    "spike": (1, 2, lambda true, size, rng: true + size / _hour_numbers(true)),
    "offset": (6, 20, lambda true, size, rng: true + size * (1 - 0.4 ** _hour_numbers(true))),
    "drift": (16, 22, _drift),
    "noise": (6, 16, lambda true, size, rng: true + size * rng.laplace(0, 1, len(true))),
    "stuck": (8, 20, _stuck),
    "gap": (1, 12, lambda true, size, rng: np.full(len(true), np.nan)),
}


@dataclass(frozen=True)
class InjectedFaults:
    """A day's damaged values. `fault` and `size` label each `[site, variable]`, or are None."""

    values: FloatArray
    fault: TextArray
    size: TextArray


def instrument_faults(readings: Panel, rng: np.random.Generator) -> InjectedFaults:
    """Return the last day of the readings, with one fault in each of some random series."""
    true, sigma = readings.values[readings.last_day], series_sigma(readings)
    damage = InjectedFaults(true.copy(), np.full(sigma.shape, None), np.full(sigma.shape, None))
    is_eligible = (sigma > 0) & readings.where(can_damage) & np.isfinite(true).any(axis=0)
    series = rng.permutation(np.argwhere(is_eligible))
    for site, index in series[: int(np.ceil(SERIES_SHARE * len(series)))]:
        fault, size = str(rng.choice(list(FAULTS))), str(rng.choice(list(SIZES)))
        min_hours, max_hours, shape = FAULTS[fault]
        hours = min(int(rng.integers(min_hours, max_hours + 1)), len(true))
        first = rng.integers(0, len(true) - hours + 1)
        cells = slice(first, first + hours), site, index
        step = rng.uniform(*SIZES[size]) * rng.choice([-1, 1]) * sigma[site, index]
        faulty = shape(true[cells], step, rng)
        variable = readings.variables[index]
        faulty = faulty % 360 if variable.is_circular else faulty.clip(*variable.natural)
        damage.values[cells] = np.where(np.isnan(true[cells]), np.nan, faulty)
        damage.fault[site, index] = fault
        damage.size[site, index] = None if fault in ("stuck", "gap") else size
    return damage
