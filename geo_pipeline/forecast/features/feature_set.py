"""The features of one kind of target: solar output, wind output or load."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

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

    @classmethod
    def join(cls, parts: Sequence[tuple[Self, int]]) -> Self:
        """Return the features of consecutive parts. Each is given with its number of days."""

        def joined(values: list[Any]) -> Any:
            if isinstance(values[0], dict):
                return {name: joined([each[name] for each in values]) for name in values[0]}
            if np.ndim(values[0]) < 3:  # the same on all days
                return values[0]
            pairs = zip(values, parts, strict=True)
            return np.concatenate([np.broadcast_to(x, (n, *x.shape[1:])) for x, (_, n) in pairs])

        return cls(**joined([vars(features) for features, _ in parts]))
