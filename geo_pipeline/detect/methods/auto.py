"""The default detector. A spatial model predicts each value, and a classifier rates the error."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.config.settings import Detect
from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.detect.classifier import FaultClassifier
from geo_pipeline.detect.evidence import Evidence
from geo_pipeline.detect.fault_features import FaultFeatures
from geo_pipeline.detect.interface import Detection, ModelLoader, ValueDetector
from geo_pipeline.models.spatial.model import SpatialModel

# The features of a day are computed from this many days before it.
CONTEXT_DAYS = 19
# The classifier has seen no values far out of range. They get at least this score, but are kept.
OUT_OF_RANGE_SCORE = 0.75


@dataclass(frozen=True)
class AutoDetector(ValueDetector):
    """Scores each value with the probability that the value is faulty."""

    name = "auto"
    threshold = 0.72
    shared_models = ("spatial", "trees")
    uses_weather_rules = True
    study_repairs = ("auto", "linear")

    spatial: SpatialModel
    classifier: FaultClassifier

    @classmethod
    def fit(cls, history: Panel, settings: Detect, load_model: ModelLoader) -> Self | None:
        if (spatial := load_model("spatial")) is None:
            return None
        return cls(spatial, load_model("trees") or FaultClassifier())

    @property
    def learned(self) -> BoolArray:
        return self.spatial.learned

    def suspicion(self, score: FloatArray) -> FloatArray:
        return score

    def detect(self, readings: Panel, valid: Panel) -> Detection:
        days = readings.hours.day_index
        is_recent = days >= days[-1] - CONTEXT_DAYS
        readings, valid = readings.during(is_recent), valid.during(is_recent)
        today, expected = readings.last_day, self.spatial.expect(valid, robust=True)
        score = np.full(readings.values[today].shape, np.nan)
        if self.classifier.trees:
            features = FaultFeatures(
                readings, expected, self.spatial, today, np.isnan(valid.values)
            )
            is_checked = np.isfinite(readings.values + expected.value)[today] & ~readings.is_target
            score = np.where(is_checked, self.classifier.probability(features.table()), np.nan)
        evidence = Evidence(readings, valid, self.spatial, expected)
        is_faulty = evidence.is_faulty(score, self.threshold)
        score = np.maximum(
            score, OUT_OF_RANGE_SCORE * self.spatial.is_out_of_range(readings)[today]
        )
        return Detection(
            score, is_faulty, readings, evidence.error, expected.sigma, evidence.is_witnessed
        )
