"""Hours whose embedding lies far from the training hours' (Corizzo 2019, algorithms 3 and 4)."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.detect.interface import three_sigma
from geo_pipeline.models.neighbour_index import NeighbourIndex
from geo_pipeline.models.neural.weather_encoder import WeatherEncoder


@dataclass(frozen=True)
class KnnDetector:
    name: ClassVar[str] = "knn"
    encoder: WeatherEncoder
    neighbours: NeighbourIndex
    threshold: float

    @classmethod
    def fit(cls, history: Panel, encoder: WeatherEncoder, k: int) -> Self:
        """The threshold pools all single distances, not each point's mean of them."""
        neighbours = NeighbourIndex(encoder.embed(history)[encoder.scaling.has_weather(history)], k)
        return cls(encoder, neighbours, three_sigma(neighbours.training_distances()))

    @property
    def learned(self) -> BoolArray:
        return self.encoder.scaling.learned

    def score(self, weather: Panel) -> FloatArray:
        known = self.encoder.scaling.has_weather(weather)
        scores = np.full(known.shape, np.nan)
        scores[known] = self.neighbours.mean_distance(self.encoder.embed(weather)[known])
        return scores
