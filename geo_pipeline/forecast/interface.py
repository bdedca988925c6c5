"""The interface of a forecasting method.

To add a method, write one file in `forecast/methods/` and add one line to `FORECASTERS` in
`config/registry.py`. The method is then a choice of `forecast.method`, a method of the study
`forecast`, and a case of `tests/forecast/methods/test_conformance.py`. That test requires a fitted
method to beat persistence on simulated wind farms.

A method that learns from data subclasses `Forecaster`. This complete methods/halfway.py forecasts
halfway between the last value and the mean:

    from dataclasses import dataclass

    import numpy as np

    from geo_pipeline.forecast.interface import Forecaster

    @dataclass(frozen=True)
    class HalfwayForecaster(Forecaster):
        uses_weather = False

        mean: float

        @classmethod
        def fit(cls, inputs, shares, settings, threads):
            return cls(float(np.nanmean(shares)))

        def predict(self, inputs):
            return (np.nan_to_num(inputs.latest, nan=self.mean) + self.mean) / 2

Its line in the registry is `"halfway": "geo_pipeline.forecast.methods.halfway:HalfwayForecaster",`.

The pipeline adds the rest: features, bands, importances, physical limits, fallbacks and storage.
A method that needs no training subclasses `UnfittedForecaster`, as `methods/persistence.py` does.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar, Self

from geo_pipeline.config.settings import Forecast, NetworkKind
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.forecast.as_of import AsOfData
from geo_pipeline.forecast.forecast_inputs import ForecastInputs


class ForecastMethod:
    """What the pipeline needs to know about a method. A subclass overrides what differs."""

    is_fitted: ClassVar[bool]
    """Whether the method has a model to fit and store. The subclasses below set this."""
    uses_weather: ClassVar[bool] = True
    """If false, the method's inputs have no weather, and missing weather causes no fallback."""
    uses_groups: ClassVar[bool] = False
    """If true, a change of a site's `group` makes the stored models stale."""
    pretrained: ClassVar[str | None] = None
    """The name of the pretrained method that this method is, or that it is blended with."""
    study_settings: ClassVar[Mapping[str, Mapping[str, object]]] = {}
    """Versions of the method for the study `forecast`: each name with its `forecast` settings."""


class Forecaster(ForecastMethod, ABC):
    """A method that is fitted. An instance is one fitted model.

    A subclass is a dataclass with a class name of its own. The store saves its fields, which may be
    arrays, bytes, numbers, text, None, lists and other such dataclasses.

    The model predicts the target as a share, which `ForecastInputs` defines. It gives one value for
    each site and hour, and `ForecastEnsemble` adds the bands.
    """

    is_fitted = True

    @classmethod
    @abstractmethod
    def fit(
        cls, inputs: ForecastInputs, shares: FloatArray, settings: Forecast, threads: int
    ) -> Self:
        """Return a model trained on `shares[hour, site]`.

        A NaN share is missing or held out, and must not be learned. Features may be NaN too. The
        same arguments must give the same model with any number of `threads`, so seed every random
        draw.
        """

    @abstractmethod
    def predict(self, inputs: ForecastInputs) -> FloatArray:
        """Return the forecast shares as `[hour, site]`.

        The inputs may hold several days. A day's forecast must use only that day's inputs, because
        the inputs of later days contain its measurements. Where the result is NaN, a fallback makes
        the forecast.
        """


class UnfittedForecaster(ForecastMethod, ABC):
    """A method that needs no training. It has no instances and computes its own band."""

    is_fitted = False

    @staticmethod
    @abstractmethod
    def forecast(as_of: AsOfData) -> FloatArray:
        """Return `[hour, site, 4]`: the forecast, p10, p50 and p90, in the target's unit.

        Read the past from `as_of.measured`, which ends at the gate. Where the result is NaN, a
        fallback makes the forecast.
        """


class PretrainedForecaster(ForecastMethod, ABC):
    """A method that was trained elsewhere. It is slow, so the store keeps each of its forecasts."""

    is_fitted = False

    @staticmethod
    @abstractmethod
    def context_days(kind: NetworkKind) -> int:
        """Return how many days before the forecast the method reads, at least `PAST_DAYS`."""

    @staticmethod
    @abstractmethod
    def require(weights: Path | None) -> None:
        """Raise InputError if the method's library or its folder of `weights` is missing."""

    @staticmethod
    @abstractmethod
    def forecast(as_of: AsOfData, weights: Path | None, threads: int) -> FloatArray:
        """Return the forecast of the last day, in the form of `UnfittedForecaster.forecast`."""
