"""Finds broken sensors with a dynamic Bayesian network (Dereszynski 2011)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.config.settings import Detect
from geo_pipeline.core.arrays import BoolArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.variables import Variable
from geo_pipeline.detect.dbn_model import Dbn, hours_to_filter
from geo_pipeline.detect.interface import Detection, ModelLoader, ValueDetector


@dataclass(frozen=True)
class DbnDetector(ValueDetector):
    """Flags a value if its sensor is broken in the most probable state of all sensors."""

    name = "dbn"
    # The states of the sensors are chosen together, so there is no threshold for a single score.
    threshold = np.nan
    shared_models = ("dbn",)
    study_repairs = ("dbn",)

    dbn: Dbn

    @classmethod
    def fit(cls, history: Panel, settings: Detect, load_model: ModelLoader) -> Self | None:
        return cls(dbn) if (dbn := load_model("dbn")) else None

    @property
    def learned(self) -> BoolArray:
        return self.dbn.learned

    @staticmethod
    def can_check(variable: Variable) -> bool:
        return not (variable.is_category or variable.is_circular)

    def detect(self, readings: Panel, valid: Panel) -> Detection:
        hours = hours_to_filter(readings)
        readings, inference = readings.during(hours), self.dbn.infer(valid.during(hours))
        today = readings.last_day
        return Detection(
            score=np.where(readings.is_target, np.nan, inference.score)[today],
            is_faulty=inference.is_broken[today],
            readings=readings,
            error=readings.values - inference.value,
            sigma=inference.sigma,
        )
