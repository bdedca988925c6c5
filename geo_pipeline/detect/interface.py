"""The interface of a fault detector, which is a choice of `detect.method`.

To add a detector, write a frozen dataclass in detect/methods/<name>.py, and add one line to
`DETECTORS` in config/registry.py. Runs, `evaluate detection` and tests/detect/test_conformance.py
then find the detector. Subclass `ValueDetector` to score each value, or `HourDetector` to score
each hour of a site. This is a complete detect/methods/zscore.py:

    from dataclasses import dataclass
    from typing import Self

    from geo_pipeline.config.settings import Detect
    from geo_pipeline.core.arrays import BoolArray, FloatArray
    from geo_pipeline.core.panel import Panel
    from geo_pipeline.detect.interface import Detection, ModelLoader, ValueDetector
    from geo_pipeline.models import stats

    @dataclass(frozen=True)
    class ZScoreDetector(ValueDetector):
        name = "zscore"
        threshold = 3.0
        mean: FloatArray  # [site, variable]
        sigma: FloatArray

        @classmethod
        def fit(cls, history: Panel, settings: Detect, load_model: ModelLoader) -> Self:
            mean = stats.mean(history.values)  # over the hours, without the gaps
            return cls(mean, stats.rms(history.values - mean))

        @property
        def learned(self) -> BoolArray:
            return self.sigma > 0

        def detect(self, readings: Panel, valid: Panel) -> Detection:
            return Detection.from_expected(readings, self.mean, self.sigma, self.threshold)

Its line in the registry is `"zscore": "geo_pipeline.detect.methods.zscore:ZScoreDetector",`.

- A `Panel` holds `values[hour, site, variable]`, with NaN for a gap.
- The store saves the fields of the dataclass. A field can be a NumPy array, bytes, a Python number
  or string, a list or another dataclass.
- A detector only scores. detect/flagging.py applies overrides and rules, and writes the reasons.
- Import torch or catboost inside functions, because loading a network file imports the detector.
- Stored detectors are not fitted again when their code changes. Delete your test store, or raise
  `MODEL_VERSION` in stages/inputs/cleaning_models.py if the detector is already released.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

import numpy as np

from geo_pipeline.config.settings import Detect
from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.variables import Variable
from geo_pipeline.models import stats

# A value is unusual from this many standard deviations on.
UNUSUAL_SIGMAS = 3

# The models that are fitted once and shared between methods, by their names in the store.
# Their classes are WeatherEncoder, SpatialModel, FaultClassifier and Dbn.
SharedModelName = Literal["autoencoder", "spatial", "trees", "dbn"]
# Returns a shared model, or None if there was too little history to fit the model.
ModelLoader = Callable[[SharedModelName], Any]


@dataclass(frozen=True)
class Detection:
    """The result of a `ValueDetector`. All arrays are `[hour, site, variable]`."""

    score: FloatArray
    """For the last day. Higher is more suspect. NaN for targets and for unchecked values."""
    is_faulty: BoolArray
    """For the last day. It is ignored for targets."""
    readings: Panel
    """The last day, and any days before it that help to name the kind of a fault."""
    error: FloatArray
    """For all hours of `readings`: the value minus the expected value."""
    sigma: FloatArray
    """For all hours of `readings`: the usual size of `error`."""
    is_witnessed: BoolArray = np.False_  # type: ignore[assignment]
    """For the last day: the site's other sensors agree with the value."""

    @property
    def is_far(self) -> BoolArray:
        """Return the last day's values that are far from their prediction, and have no witness."""
        is_far = np.abs(self.error) > UNUSUAL_SIGMAS * self.sigma
        return is_far[self.readings.last_day] & ~self.is_witnessed

    @classmethod
    def from_expected(
        cls, readings: Panel, expected: FloatArray, sigma: FloatArray, threshold: float
    ) -> Self:
        """Return a detection whose score is the distance from `expected`, in units of `sigma`.

        Both arrays are `[site, variable]`, or have the shape of the readings. A score above
        `threshold` is a fault. Targets and categories get no score.
        """
        error = stats.difference(readings.values, expected, readings.is_circular)
        sigma = np.broadcast_to(sigma, error.shape)
        score = stats.ratio(np.abs(error), sigma)[readings.last_day]
        score = np.where(readings.is_target | readings.is_category, np.nan, score)
        return cls(score, score > threshold, readings, error, sigma)


class Detector(ABC):
    """The part that all detectors have in common. Subclass `ValueDetector` or `HourDetector`."""

    name: ClassVar[str]
    """The key in the registry, and the name of the file."""
    threshold: float
    """A score above this is an anomaly. Set it on the class, or make it a fitted field."""
    shared_models: ClassVar[tuple[SharedModelName, ...]] = ()
    """The models that `fit` may load. Their order is part of the fingerprint."""
    needs_coordinates: ClassVar[bool] = False
    """If true, the network file is refused unless every site has a latitude and a longitude."""
    uses_weather_rules: ClassVar[bool] = False
    """If true, the rules for weather sensors, rain and light also apply, lasting faults are
    tracked, and no model learns from corrupted days. The published methods have no such rules."""
    unchecked_reason: ClassVar[str] = (
        "too few varying readings at this site when the model was fitted"
    )
    """The `reason` of a value that got no score, although `can_check` accepts its variable."""
    study_grid: ClassVar[Mapping[str, Mapping[str, Any]]] = {}
    """Maps a label to values of `[detect]` settings. `evaluate` tries each entry separately."""
    study_repairs: ClassVar[tuple[str, ...]] = ("auto",)
    """The repair methods that `evaluate repair` applies after this detector."""

    @classmethod
    @abstractmethod
    def fit(cls, history: Panel, settings: Detect, load_model: ModelLoader) -> Self | None:
        """Return the fitted detector, or None if there is too little history.

        `history` has the days before the refit day, without the values that break a rule. It may
        be as short as one day, have many gaps, or have no weather variable.
        """

    @property
    @abstractmethod
    def learned(self) -> BoolArray:
        """Return which series the detector can check, as `[site, variable]` of the history."""

    def suspicion(self, score: FloatArray) -> FloatArray:
        """Return the scores on a scale from 0 to 1. By default, the threshold becomes 0.5."""
        return stats.ratio(score**2, score**2 + self.threshold**2)

    @staticmethod
    def reads(variable: Variable) -> bool:
        """Return whether the panels that the detector gets have this variable."""
        return True

    @staticmethod
    def can_check(variable: Variable) -> bool:
        """Return whether this kind of variable gets scores. Only the `reason` depends on this."""
        return not variable.is_category


class ValueDetector(Detector):
    """A detector that scores each value.

    Its panels also have the targets, which help to predict the weather.
    """

    @abstractmethod
    def detect(self, readings: Panel, valid: Panel) -> Detection:
        """Return the scores and the faults of the last day of `readings`.

        `readings` has the day and up to 30 days before it, without impossible values. `valid` is
        the same panel without any value that breaks a rule or is overridden as faulty, and
        without hours whose samples are erratic. Predict from `valid`.
        """


class HourDetector(Detector):
    """A detector that gives one score to all weather of a site in one hour, as in Corizzo 2019.

    In an hour with a score above the threshold, the values that are unusual for their site and time
    of day are flagged as faulty. The panels of this detector have no targets.
    """

    study_repairs = ("selective", "non_selective")

    @abstractmethod
    def score(self, weather: Panel) -> FloatArray:
        """Return the scores as `[hour, site]`, with NaN where the hour cannot be checked."""

    @staticmethod
    def reads(variable: Variable) -> bool:
        return is_weather(variable)

    @staticmethod
    def can_check(variable: Variable) -> bool:
        return True


def is_weather(variable: Variable) -> bool:
    """Return whether detectors may flag the variable, which is true for all but targets.

    An unusual value of a target is more often a real event, such as an outage, than a fault.
    """
    return not variable.is_target


def three_sigma_threshold(training_scores: FloatArray) -> float:
    """Return the mean of the scores plus three standard deviations."""
    return float(training_scores.mean() + UNUSUAL_SIGMAS * training_scores.std())
