"""The features of one kind of target: solar output, wind output or load."""

from dataclasses import dataclass, field

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.models.input_columns import InputColumns


@dataclass(frozen=True)
class FeatureSet:
    """Tables of the days to forecast. Each field becomes the same field of `ForecastInputs`."""

    unit: FloatArray
    columns: InputColumns = field(default_factory=dict)
    terms: InputColumns = field(default_factory=dict)
    shared_terms: InputColumns = field(default_factory=dict)
    centre: FloatArray = field(default_factory=lambda: np.zeros(1))
    weight: FloatArray = field(default_factory=lambda: np.ones(1))
    physical_share: FloatArray = field(default_factory=lambda: np.full(1, np.nan))
    smoothing_hours: float = 0
    has_heavy_tails: bool = False
