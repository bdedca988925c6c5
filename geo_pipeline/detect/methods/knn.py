"""Finds hours whose embedding is far from the training hours (Corizzo 2019, algorithms 3, 4)."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from geo_pipeline.config.settings import Detect
from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.detect.interface import HourDetector, ModelLoader, three_sigma_threshold
from geo_pipeline.models.neighbour_index import NeighbourIndex
from geo_pipeline.models.neural.weather_encoder import WeatherEncoder


@dataclass(frozen=True)
class KnnDetector(HourDetector):
    """Scores an hour with the mean distance from its embedding to the k nearest training hours."""

    name = "knn"
    shared_models = ("autoencoder",)
    study_grid: ClassVar[dict[str, Any]] = {
        f"k {k}": {"neighbours": k} for k in (5, 10, 50, 100, 150, 200)
    }

    encoder: WeatherEncoder
    neighbours: NeighbourIndex
    threshold: float

    @classmethod
    def fit(cls, history: Panel, settings: Detect, load_model: ModelLoader) -> Self | None:
        if (encoder := load_model("autoencoder")) is None:
            return None
        codes = encoder.embed(history)[encoder.scaling.has_weather(history)]
        neighbours = NeighbourIndex(codes, settings.neighbours)
        # As in the paper, the threshold comes from all single distances, not from each hour's mean.
        return cls(encoder, neighbours, three_sigma_threshold(neighbours.training_distances()))

    @property
    def learned(self) -> BoolArray:
        return self.encoder.scaling.learned

    def score(self, weather: Panel) -> FloatArray:
        has_weather = self.encoder.scaling.has_weather(weather)
        scores = np.full(has_weather.shape, np.nan)
        scores[has_weather] = self.neighbours.mean_distance(
            self.encoder.embed(weather)[has_weather]
        )
        return scores
