"""Finds hours that the auto-encoder cannot reproduce (Corizzo 2019, algorithms 1 and 2)."""

from dataclasses import dataclass
from typing import Self

from geo_pipeline.config.settings import Detect
from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.detect.interface import HourDetector, ModelLoader, three_sigma_threshold
from geo_pipeline.models.neural.weather_encoder import WeatherEncoder


@dataclass(frozen=True)
class ReconstructionDetector(HourDetector):
    """Scores an hour with the mean absolute error of its reconstruction."""

    name = "reconstruction"
    shared_models = ("autoencoder",)

    encoder: WeatherEncoder
    threshold: float

    @classmethod
    def fit(cls, history: Panel, settings: Detect, load_model: ModelLoader) -> Self | None:
        if (encoder := load_model("autoencoder")) is None:
            return None
        errors = encoder.error(history)[encoder.scaling.has_weather(history)]
        return cls(encoder, three_sigma_threshold(errors))

    @property
    def learned(self) -> BoolArray:
        return self.encoder.scaling.learned

    def score(self, weather: Panel) -> FloatArray:
        return self.encoder.error(weather)
