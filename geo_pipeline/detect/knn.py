"""Hours whose embedding lies far from the training hours' (Corizzo 2019, algorithms 3 and 4)."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from geo_pipeline.detect.detector import three_sigma
from geo_pipeline.models.encoder import Encoder
from geo_pipeline.models.neighbours import Neighbours
from geo_pipeline.network.arrays import BoolArray, FloatArray
from geo_pipeline.network.panel import Panel


@dataclass(frozen=True)
class Knn:
    name: ClassVar[str] = "knn"
    encoder: Encoder
    neighbours: Neighbours
    threshold: float

    @classmethod
    def fit(cls, history: Panel, encoder: Encoder, k: int) -> Self:
        """The threshold pools all single distances, not each point's mean of them."""
        neighbours = Neighbours(encoder.embed(history)[encoder.scaling.has_weather(history)], k)
        return cls(encoder, neighbours, three_sigma(neighbours.training_distances()))

    @property
    def learned(self) -> BoolArray:
        return self.encoder.scaling.learned

    def score(self, weather: Panel) -> FloatArray:
        known = self.encoder.scaling.has_weather(weather)
        scores = np.full(known.shape, np.nan)
        scores[known] = self.neighbours.mean_distance(self.encoder.embed(weather)[known])
        return scores
