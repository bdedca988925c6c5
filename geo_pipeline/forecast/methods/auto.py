"""The default method `auto`: a ridge regression for each site, then trees for its residuals."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from geo_pipeline.config.settings import Forecast
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.forecast.features.context import smoothed_hourly
from geo_pipeline.forecast.forecast_inputs import ForecastInputs
from geo_pipeline.forecast.interface import Forecaster
from geo_pipeline.forecast.methods.catboost import CatBoostForecaster
from geo_pipeline.forecast.methods.site_ridge import SiteRidge

# The residuals of the ridge regression are mostly noise, so more trees would overfit.
RESIDUAL_TREES: dict[str, Any] = {"iterations": 200, "learning_rate": 0.08}


@dataclass(frozen=True)
class AutoForecaster(Forecaster):
    """A ridge regression for each site, plus one CatBoost model for all sites.

    Inputs without linear terms, such as those of a solar plant, use CatBoost alone.
    """

    ridge: SiteRidge | None
    trees: CatBoostForecaster

    @classmethod
    def fit(
        cls, inputs: ForecastInputs, shares: FloatArray, settings: Forecast, threads: int
    ) -> Self:
        if not inputs.terms:
            return cls(None, CatBoostForecaster.train(inputs, shares, threads))
        ridge = SiteRidge.fit(inputs, shares)
        ridge_forecast, extended = _apply_ridge(ridge, inputs)
        residuals = shares - ridge_forecast
        return cls(ridge, CatBoostForecaster.train(extended, residuals, threads, **RESIDUAL_TREES))

    def predict(self, inputs: ForecastInputs) -> FloatArray:
        if self.ridge is None:
            return self.trees.predict(inputs)
        ridge_forecast, extended = _apply_ridge(self.ridge, inputs)
        forecast = ridge_forecast + self.trees.predict(extended)
        if not inputs.smoothing_hours:
            return forecast
        return smoothed_hourly(forecast, inputs.hours, inputs.smoothing_hours)


def _apply_ridge(ridge: SiteRidge, inputs: ForecastInputs) -> tuple[FloatArray, ForecastInputs]:
    """Return the ridge forecast, and the inputs with this forecast as extra columns."""
    ridge_forecast = ridge.predict(inputs)
    columns = {
        "linear:hour": ridge_forecast,
        "linear:around": smoothed_hourly(ridge_forecast, inputs.hours, 2),
        "linear:nearby": np.mean(ridge_forecast[:, ridge.neighbours], axis=-1),
    }
    return ridge_forecast, replace(inputs, columns=inputs.columns | columns)
