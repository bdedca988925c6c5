"""Hours that the auto-encoder cannot reproduce (Corizzo 2019, algorithms 1 and 2)."""

from dataclasses import dataclass
from typing import ClassVar, Self

from geo_pipeline.detect.detector import three_sigma
from geo_pipeline.models.encoder import Encoder
from geo_pipeline.network.arrays import BoolArray, FloatArray
from geo_pipeline.network.panel import Panel


@dataclass(frozen=True)
class Reconstruction:
    name: ClassVar[str] = "reconstruction"
    encoder: Encoder
    threshold: float

    @classmethod
    def fit(cls, history: Panel, encoder: Encoder) -> Self:
        errors = encoder.error(history)[encoder.scaling.has_weather(history)]
        return cls(encoder, three_sigma(errors))

    @property
    def learned(self) -> BoolArray:
        return self.encoder.scaling.learned

    def score(self, weather: Panel) -> FloatArray:
        return self.encoder.error(weather)
