"""What goes wrong in a simulated network, and the record of it."""

from dataclasses import dataclass

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.simulate.weather import SAMPLES_AN_HOUR

DAYS_BETWEEN_FAULTS = 12
HOURS = {
    "spike": (1, 1),
    "offset": (6, 36),
    "drift": (24, 72),
    "stuck": (10, 40),
    "impossible": (1, 3),
    "gap": (2, 20),
}
IMPOSSIBLE = 99_999.0
CHANGE_FACTOR = 0.6


@dataclass(frozen=True)
class Mishap:
    """From sample `first` up to `stop`."""

    site: int
    variable: str
    kind: str
    first: int
    stop: int


def break_sensors(
    columns: dict[str, FloatArray], target: str | None, rng: np.random.Generator
) -> list[Mishap]:
    """Damage `[sample, site]` columns in place. A target's meter only drops out or sticks."""
    samples, sites = next(iter(columns.values())).shape
    hours = samples // SAMPLES_AN_HOUR
    is_taken = np.zeros((samples, sites), bool)
    spread = {name: float(values.std(axis=0).mean()) for name, values in columns.items()}
    mishaps = []
    for _ in range(max(1, hours * sites // (24 * DAYS_BETWEEN_FAULTS))):
        site, variable = int(rng.integers(sites)), str(rng.choice(list(columns)))
        kind = str(rng.choice(["gap", "stuck"] if variable == target else list(HOURS)))
        length = min(int(rng.integers(*HOURS[kind], endpoint=True)), hours // 2)
        first = int(rng.integers(hours - length)) * SAMPLES_AN_HOUR
        span = slice(first, first + length * SAMPLES_AN_HOUR)
        if not is_taken[span, site].any():
            is_taken[span, site] = True
            series = columns[variable][:, site]
            series[span] = _broken(series[span], kind, rng.uniform(3, 6) * spread[variable])
            mishaps.append(Mishap(site, variable, kind, span.start, span.stop))
    return mishaps


def _broken(values: FloatArray, kind: str, size: float) -> FloatArray | float:
    match kind:
        case "spike" | "offset":
            return values + size
        case "drift":
            return values + np.linspace(0, size, len(values))
        case "stuck":
            return values[0]
        case "impossible":
            return IMPOSSIBLE
    return np.nan


def lose_output(output: FloatArray, target: str, rng: np.random.Generator) -> Mishap:
    """A lasting change: for the last eighth of the days, one site gives or takes much less."""
    samples, sites = output.shape
    day = 24 * SAMPLES_AN_HOUR
    site, first = int(rng.integers(sites)), samples - max(1, samples // day // 8) * day
    output[first:, site] *= CHANGE_FACTOR
    return Mishap(site, target, "change", max(first, 0), samples)
