"""The default: a linear model of each site, and trees over all sites for what it misses."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from geo_pipeline.config.settings import Forecast
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.forecast.features.context import smoothed_hourly
from geo_pipeline.forecast.forecast_inputs import ForecastInputs
from geo_pipeline.forecast.methods.catboost import CatBoostForecaster
from geo_pipeline.forecast.methods.site_ridge import SiteRidge

# What is left after the linear model is mostly noise, and bears fewer trees.
TREES_AFTER_LINEAR: dict[str, Any] = {"iterations": 200, "learning_rate": 0.08}


@dataclass(frozen=True)
class AutoForecaster:
    """Inputs without terms, as a solar plant's are, go to the trees alone."""

    linear: SiteRidge | None
    trees: CatBoostForecaster

    @classmethod
    def fit(
        cls, inputs: ForecastInputs, shares: FloatArray, settings: Forecast, threads: int
    ) -> Self:
        if not inputs.terms:
            return cls(None, CatBoostForecaster.grow(inputs, shares, threads))
        linear = SiteRidge.fit(inputs, shares)
        first, wider = _after(linear, inputs)
        return cls(
            linear, CatBoostForecaster.grow(wider, shares - first, threads, **TREES_AFTER_LINEAR)
        )

    def predict(self, inputs: ForecastInputs) -> FloatArray:
        if self.linear is None:
            return self.trees.predict(inputs)
        first, wider = _after(self.linear, inputs)
        given = first + self.trees.predict(wider)
        return (
            smoothed_hourly(given, inputs.hours, inputs.blur_hours) if inputs.blur_hours else given
        )


def _after(linear: SiteRidge, inputs: ForecastInputs) -> tuple[FloatArray, ForecastInputs]:
    """The linear model's forecast, and inputs that have it among their columns."""
    first = linear.predict(inputs)
    columns = {
        "linear:hour": first,
        "linear:around": smoothed_hourly(first, inputs.hours, 2),
        "linear:nearby": np.mean(first[:, linear.circle], axis=-1),
    }
    return first, replace(inputs, columns=inputs.columns | columns)
