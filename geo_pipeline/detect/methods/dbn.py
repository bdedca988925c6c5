"""The dynamic Bayesian network as a detector: a value is faulty if its sensor is likely broken."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from geo_pipeline.core.arrays import BoolArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.detect.dbn_model import Dbn
from geo_pipeline.detect.interface import Detection

WARM_UP_DAYS = 3


def warm_up(readings: Panel) -> BoolArray:
    """The hours to filter. A fixed lead keeps each day independent of the run that it is in."""
    return readings.hours.day_index >= readings.hours.day_index[-1] - WARM_UP_DAYS


@dataclass(frozen=True)
class DbnDetector:
    """It has no threshold of its own: states are chosen together, by their joint probability."""

    name: ClassVar[str] = "dbn"
    threshold: ClassVar[float] = np.nan
    network: Dbn

    @property
    def learned(self) -> BoolArray:
        return self.network.learned

    def examine(self, readings: Panel, sound: Panel) -> Detection:
        hours = warm_up(readings)
        readings, found = readings.during(hours), self.network.infer(sound.during(hours))
        today = readings.last_day
        score = np.where(readings.is_target, np.nan, found.score)[today]
        return Detection(
            score, found.is_broken[today], readings, readings.values - found.value, found.sigma
        )
