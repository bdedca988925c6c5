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
# With heavy tails, trees that minimize the absolute error also have the lower squared error.
ROBUST_TREES: dict[str, Any] = RESIDUAL_TREES | {"loss_function": "MAE", "learning_rate": 0.12}


@dataclass(frozen=True)
class AutoForecaster(Forecaster):
    """A ridge regression for each site, plus one CatBoost model for all sites.

    Inputs without linear terms, such as those of a solar plant, use CatBoost alone. `offset` makes
    the mean error of the training hours 0, so that the forecasts of many sites add up without bias.
    """

    ridge: SiteRidge | None
    trees: CatBoostForecaster
    offset: float = 0

    @classmethod
    def fit(
        cls, inputs: ForecastInputs, shares: FloatArray, settings: Forecast, threads: int
    ) -> Self:
        if not inputs.terms:
            return cls(None, CatBoostForecaster.train(inputs, shares, threads))
        ridge = SiteRidge.fit(inputs, shares)
        ridge_forecast, extended = _apply_ridge(ridge, inputs)
        residuals = shares - ridge_forecast
        if not inputs.has_heavy_tails:
            return cls(
                ridge, CatBoostForecaster.train(extended, residuals, threads, **RESIDUAL_TREES)
            )
        trees = CatBoostForecaster.train(extended, residuals, threads, **ROBUST_TREES)
        return cls(ridge, trees, float(np.nanmean(residuals - trees.predict(extended))))

    def predict(self, inputs: ForecastInputs) -> FloatArray:
        if self.ridge is None:
            return self.trees.predict(inputs)
        ridge_forecast, extended = _apply_ridge(self.ridge, inputs)
        forecast = ridge_forecast + self.trees.predict(extended) + self.offset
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
    for rank, others in enumerate(ridge.neighbours.T[1:], 1):
        columns[f"linear:neighbour {rank}"] = ridge_forecast[:, others] - ridge_forecast
    return ridge_forecast, replace(inputs, columns=inputs.columns | columns)
