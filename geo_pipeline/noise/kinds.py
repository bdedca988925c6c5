"""The three kinds of damage that the drill and the studies inject."""

import numpy as np

from geo_pipeline.config.settings import Noise
from geo_pipeline.core.panel import Panel
from geo_pipeline.noise.injection import NOISES
from geo_pipeline.noise.instrument_faults import INSTRUMENTS, InjectedFaults, instrument_faults

# The values of the column `noise`.
NOISE_KINDS = (*NOISES, INSTRUMENTS)


def inject(kind: str, readings: Panel, settings: Noise, rng: np.random.Generator) -> InjectedFaults:
    """Return the last day of the readings with one kind of damage."""
    if kind == INSTRUMENTS:
        return instrument_faults(readings, rng)
    no_label = np.full(readings.values.shape[1:], None)
    return InjectedFaults(NOISES[kind](readings, settings, rng), no_label, no_label)
