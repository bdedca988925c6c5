"""Hours in which a site disagrees with those around it (Corizzo 2019, the baseline)."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.detect.interface import SIGMAS
from geo_pipeline.models import stats
from geo_pipeline.models.neural.weather_encoder import learnable
from geo_pipeline.models.spatial.donors import donor_values


@dataclass(frozen=True)
class ConsensusDetector:
    """`bias` and `sigma`, as `[site, variable]`, tell how a site usually differs from the rest."""

    name: ClassVar[str] = "consensus"
    radius_km: float
    bias: FloatArray
    sigma: FloatArray
    threshold: float = SIGMAS

    @classmethod
    def fit(cls, history: Panel, radius_km: float) -> Self | None:
        if not (learned := learnable(history)).any():
            return None
        apart = _apart(history.without(~learned), radius_km)
        bias = stats.mean(apart)
        return cls(radius_km, bias, stats.rms(apart - bias))

    @property
    def learned(self) -> BoolArray:
        return self.sigma > 0

    def score(self, weather: Panel) -> FloatArray:
        """The largest disagreement among the hour's variables, in standard deviations."""
        apart = _apart(weather.without(~self.learned), self.radius_km)
        return stats.highest(stats.ratio(np.abs(apart - self.bias), self.sigma), axis=-1)


def _apart(weather: Panel, radius_km: float) -> FloatArray:
    """Each value less the mean of the other sites within the radius."""
    is_near = weather.sites.distance_km <= radius_km
    np.fill_diagonal(is_near, False)
    numbers = weather.without(weather.is_category)
    around = donor_values(numbers, is_near.astype(float))
    return stats.difference(numbers.values, around, weather.is_circular)
