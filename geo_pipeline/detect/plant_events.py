"""Finds outages and curtailment, in which a plant's output is true but far below the expected."""

from collections.abc import Iterator

import numpy as np

from geo_pipeline.core.arrays import BoolArray
from geo_pipeline.detect.interface import Detection
from geo_pipeline.models import stats
from geo_pipeline.models.rolling import run_lengths, shift_hours

# In an event, output is below the expected by this share of the recent peak and this many sigmas.
SHORTFALL_SHARE, SHORTFALL_SIGMAS = 0.2, 2
# Output up to this share of the recent peak counts as no output.
OFF_SHARE = 0.01
# Curtailed output changes by at most this share of the recent peak an hour, for this many hours.
FLAT_SHARE, MIN_CURTAILMENT_HOURS = 0.01, 3


def find_events(detection: Detection) -> Iterator[tuple[str, BoolArray]]:
    """Yield the name of each kind of event, and its cells on the last day."""
    readings, shortfall = detection.readings, -detection.error
    output = np.where(readings.is_target, readings.values, np.nan)
    peak = stats.quantile(output, 0.99)
    is_low = (shortfall > SHORTFALL_SHARE * peak) & (shortfall > SHORTFALL_SIGMAS * detection.sigma)
    is_off = np.abs(output) <= OFF_SHARE * peak
    yield "outage", (is_off & is_low)[readings.last_day]

    flat_steps = run_lengths(np.abs(output - shift_hours(output)) <= FLAT_SHARE * peak)
    # The hour before the first flat step is also part of the flat period.
    flat_hours = np.maximum(flat_steps, np.roll(flat_steps, -1, axis=0)) + 1
    is_curtailed = ~is_off & is_low & (flat_hours >= MIN_CURTAILMENT_HOURS)
    yield "curtailment", is_curtailed[readings.last_day]
