"""Inject sensor faults and a lasting change into simulated readings."""

from dataclasses import dataclass

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.simulate.weather import SAMPLES_PER_HOUR

# The mean number of days between two faults at one site.
DAYS_BETWEEN_FAULTS = 12
# The shortest and the longest duration of each kind of fault.
DURATION_HOURS = {
    "spike": (1, 1),
    "offset": (6, 36),
    "drift": (24, 72),
    "stuck": (10, 40),
    "impossible": (1, 3),
    "gap": (2, 20),
}
IMPOSSIBLE_VALUE = 99_999.0
# After the lasting change, the site's target is multiplied by this factor.
CHANGE_FACTOR = 0.6


@dataclass(frozen=True)
class InjectedFault:
    """A fault or a lasting change, from sample `first` up to but not including sample `stop`."""

    site: int
    variable: str
    kind: str
    first: int
    stop: int


def inject_sensor_faults(
    columns: dict[str, FloatArray], target: str | None, rng: np.random.Generator
) -> list[InjectedFault]:
    """Inject faults in place into `[sample, site]` columns. Return the list of faults.

    The target gets only gaps and stuck values.
    """
    samples, sites = next(iter(columns.values())).shape
    hours = samples // SAMPLES_PER_HOUR
    is_taken = np.zeros((samples, sites), bool)
    spread = {name: float(values.std(axis=0).mean()) for name, values in columns.items()}
    faults = []
    for _ in range(max(1, hours * sites // (24 * DAYS_BETWEEN_FAULTS))):
        site, variable = int(rng.integers(sites)), str(rng.choice(list(columns)))
        kind = str(rng.choice(["gap", "stuck"] if variable == target else list(DURATION_HOURS)))
        length = min(int(rng.integers(*DURATION_HOURS[kind], endpoint=True)), hours // 2)
        first = int(rng.integers(hours - length)) * SAMPLES_PER_HOUR
        span = slice(first, first + length * SAMPLES_PER_HOUR)
        if not is_taken[span, site].any():
            is_taken[span, site] = True
            series = columns[variable][:, site]
            series[span] = _faulty_values(series[span], kind, rng.uniform(3, 6) * spread[variable])
            faults.append(InjectedFault(site, variable, kind, span.start, span.stop))
    return faults


def _faulty_values(values: FloatArray, kind: str, size: float) -> FloatArray | float:
    match kind:
        case "spike" | "offset":
            return values + size
        case "drift":
            return values + np.linspace(0, size, len(values))
        case "stuck":
            return values[0]
        case "impossible":
            return IMPOSSIBLE_VALUE
    return np.nan


def inject_lasting_change(
    output: FloatArray, target: str, rng: np.random.Generator
) -> InjectedFault:
    """Lower one site's output in place, for the last eighth of the days. Return this change."""
    samples, sites = output.shape
    day = 24 * SAMPLES_PER_HOUR
    site, first = int(rng.integers(sites)), samples - max(1, samples // day // 8) * day
    output[first:, site] *= CHANGE_FACTOR
    return InjectedFault(site, target, "change", max(first, 0), samples)
