"""What every detector offers."""

from typing import ClassVar, Protocol

from geo_pipeline.network.arrays import BoolArray, FloatArray
from geo_pipeline.network.panel import Panel

SIGMAS = 3


class Detector(Protocol):
    """Fitted on past weather, it says how strange each site's hour is."""

    name: ClassVar[str]

    @property
    def threshold(self) -> float:
        """A score above this is an anomaly."""

    @property
    def learned(self) -> BoolArray:
        """`[site, variable]`: the series that it can speak for."""

    def score(self, weather: Panel) -> FloatArray:
        """`[hour, site]`; NaN where it cannot tell."""


def three_sigma(training: FloatArray) -> float:
    return float(training.mean() + SIGMAS * training.std())
