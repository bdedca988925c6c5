"""What detectors offer: the published ones score a site's hour, the others each value."""

from dataclasses import dataclass
from typing import ClassVar, Protocol, runtime_checkable

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.variables import Variable

SIGMAS = 3


@dataclass(frozen=True)
class Detection:
    """`score` and `is_faulty` are of the last day, and `score` is NaN where nothing can be told.

    `error` and `sigma` span all of `readings`: each value less what was expected, and how large
    that usually is.
    """

    score: FloatArray
    is_faulty: BoolArray
    readings: Panel
    error: FloatArray
    sigma: FloatArray


class Detector(Protocol):
    name: ClassVar[str]

    @property
    def threshold(self) -> float:
        """A score above this is an anomaly."""

    @property
    def learned(self) -> BoolArray:
        """`[site, variable]`: the series that it can speak for."""


@runtime_checkable
class HourDetector(Detector, Protocol):
    """Fitted on past weather, without the targets."""

    def score(self, weather: Panel) -> FloatArray:
        """`[hour, site]`; NaN where it cannot tell."""


@runtime_checkable
class ValueDetector(Detector, Protocol):
    """Fitted on all past variables."""

    def examine(self, readings: Panel, sound: Panel) -> Detection:
        """The last day of the readings. `sound` lacks those that are known to be faulty."""


def is_weather(variable: Variable) -> bool:
    """Detectors leave targets alone: an odd output is news from the world, not a fault."""
    return not variable.is_target


def three_sigma(training: FloatArray) -> float:
    return float(training.mean() + SIGMAS * training.std())
