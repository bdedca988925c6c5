"""True but unusual output of a plant: it stands still, or is held down."""

from collections.abc import Iterator

import numpy as np

from geo_pipeline.core.arrays import BoolArray
from geo_pipeline.detect.interface import Detection
from geo_pipeline.models import stats
from geo_pipeline.models.rolling import run_lengths, shift_hours

# As shares of the plant's recent peak.
NOTHING, LEVEL, SHORTFALL = 0.01, 0.01, 0.2
SHORTEST_CURTAILMENT = 3


def events(found: Detection) -> Iterator[tuple[str, BoolArray]]:
    """Each kind with its cells on the last day. Both need output far below what was expected."""
    readings = found.readings
    output = np.where(readings.is_target, readings.values, np.nan)
    peak = stats.quantile(output, 0.99)
    is_short = (-found.error > SHORTFALL * peak) & (-found.error > 2 * found.sigma)
    is_off = np.abs(output) <= NOTHING * peak
    yield "outage", (is_off & is_short)[readings.last_day]
    is_level = np.abs(output - shift_hours(output)) <= LEVEL * peak
    hours = np.maximum(run_lengths(is_level), np.roll(run_lengths(is_level), -1, axis=0)) + 1
    yield "curtailment", (~is_off & is_short & (hours >= SHORTEST_CURTAILMENT))[readings.last_day]
