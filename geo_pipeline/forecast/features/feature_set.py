"""A kind of target's own features."""

from dataclasses import dataclass, field

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.models.input_columns import InputColumns


@dataclass(frozen=True)
class FeatureSet:
    """The parts of `Inputs` that bear these names, as tables of the days to forecast."""

    unit: FloatArray
    columns: InputColumns = field(default_factory=dict)
    terms: InputColumns = field(default_factory=dict)
    shared: InputColumns = field(default_factory=dict)
    centre: FloatArray = field(default_factory=lambda: np.zeros(1))
    weight: FloatArray = field(default_factory=lambda: np.ones(1))
    guess: FloatArray = field(default_factory=lambda: np.full(1, np.nan))
    blur_hours: float = 0
