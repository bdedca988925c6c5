"""The default detector: a spatial model says what to expect, and trees weigh the departures."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from geo_pipeline.core.arrays import BoolArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.detect.classifier import FaultClassifier
from geo_pipeline.detect.fault_features import FaultFeatures
from geo_pipeline.detect.interface import Detection
from geo_pipeline.models import stats
from geo_pipeline.models.spatial.model import SpatialModel

CONTEXT_DAYS = 19
# Close sites predict each other so well that a cold hollow stands out. A fault must also be this
# share of its series' own variation, or else this many of its standard errors.
WORTH, CERTAIN = 0.45, 5


@dataclass(frozen=True)
class AutoDetector:
    name: ClassVar[str] = "auto"
    threshold: ClassVar[float] = 0.72
    spatial: SpatialModel
    judge: FaultClassifier

    @property
    def learned(self) -> BoolArray:
        return self.spatial.learned

    def examine(self, readings: Panel, sound: Panel) -> Detection:
        """The last day. Only what is in `sound` is a witness for other values."""
        days = readings.hours.day_index
        is_recent = days >= days[-1] - CONTEXT_DAYS
        readings, sound = readings.during(is_recent), sound.during(is_recent)
        today, expected = readings.last_day, self.spatial.expect(sound, robust=True)
        score = np.full(readings.values[today].shape, np.nan)
        if self.judge.trees:
            odds = self.judge.odds(
                FaultFeatures(
                    readings, expected, self.spatial, today, np.isnan(sound.values)
                ).table()
            )
            is_judged = np.isfinite(readings.values + expected.value)[today] & ~readings.is_target
            score = np.where(is_judged, odds, np.nan)
        error = stats.difference(readings.values, expected.value, readings.is_circular)
        worth = np.minimum(WORTH * stats.rms(self.spatial.spread), CERTAIN * self.spatial.sigma)
        is_faulty = (score > self.threshold) & (np.abs(error[today]) > worth)
        return Detection(score, is_faulty, readings, error, expected.sigma)
