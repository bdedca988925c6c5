"""Hours that the auto-encoder cannot reproduce (Corizzo 2019, algorithms 1 and 2)."""

from dataclasses import dataclass
from typing import ClassVar, Self

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.detect.interface import three_sigma
from geo_pipeline.models.neural.weather_encoder import WeatherEncoder


@dataclass(frozen=True)
class ReconstructionDetector:
    name: ClassVar[str] = "reconstruction"
    encoder: WeatherEncoder
    threshold: float

    @classmethod
    def fit(cls, history: Panel, encoder: WeatherEncoder) -> Self:
        errors = encoder.error(history)[encoder.scaling.has_weather(history)]
        return cls(encoder, three_sigma(errors))

    @property
    def learned(self) -> BoolArray:
        return self.encoder.scaling.learned

    def score(self, weather: Panel) -> FloatArray:
        return self.encoder.error(weather)
