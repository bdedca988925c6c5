"""Finds hours in which a site disagrees with nearby sites (the baseline of Corizzo 2019)."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from geo_pipeline.config.settings import Detect
from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.variables import Variable
from geo_pipeline.detect.interface import UNUSUAL_SIGMAS, HourDetector, ModelLoader
from geo_pipeline.models import stats
from geo_pipeline.models.neural.weather_encoder import learnable
from geo_pipeline.models.spatial.donors import donor_values


@dataclass(frozen=True)
class ConsensusDetector(HourDetector):
    """Compares each value with the mean of the other sites within `radius_km`.

    `bias` and `sigma` are the mean and the standard deviation of that difference in the history,
    as `[site, variable]`.
    """

    name = "consensus"
    needs_coordinates = True
    unchecked_reason = "no other site within detect.radius_km to compare with"
    study_grid: ClassVar[dict[str, Any]] = {f"{km} km": {"radius_km": km} for km in (15, 30, 45)}

    radius_km: float
    bias: FloatArray
    sigma: FloatArray
    threshold: float = UNUSUAL_SIGMAS

    @classmethod
    def fit(cls, history: Panel, settings: Detect, load_model: ModelLoader) -> Self | None:
        if not (learned := learnable(history)).any():
            return None
        difference = _difference_from_neighbours(history.without(~learned), settings.radius_km)
        bias = stats.mean(difference)
        return cls(settings.radius_km, bias, stats.rms(difference - bias))

    @property
    def learned(self) -> BoolArray:
        return self.sigma > 0

    @staticmethod
    def can_check(variable: Variable) -> bool:
        return not variable.is_category

    def score(self, weather: Panel) -> FloatArray:
        """Return the largest disagreement among each hour's variables, in standard deviations."""
        difference = _difference_from_neighbours(weather.without(~self.learned), self.radius_km)
        return stats.highest(stats.ratio(np.abs(difference - self.bias), self.sigma), axis=-1)


def _difference_from_neighbours(weather: Panel, radius_km: float) -> FloatArray:
    """Return each value minus the mean of the other sites within the radius."""
    is_near = weather.sites.distance_km <= radius_km
    np.fill_diagonal(is_near, False)
    numbers = weather.without(weather.is_category)
    neighbour_mean = donor_values(numbers, is_near.astype(float))
    return stats.difference(numbers.values, neighbour_mean, weather.is_circular)
