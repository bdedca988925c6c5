"""The 10th, 50th and 90th percentiles around a forecast, from its errors on held-out days."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.forecast.features.context import smoothed_hourly
from geo_pipeline.forecast.forecast_inputs import ForecastInputs
from geo_pipeline.forecast.methods.catboost import CatBoostForecaster
from geo_pipeline.models import stats

# The last axis of every forecast.
COLUMNS = ("forecast", "p10", "p50", "p90")
LEVELS, COVERAGE = (0.1, 0.5, 0.9), 0.8
TREES = {"iterations": 80, "learning_rate": 0.1, "depth": 5}
MOST_ROWS = 30_000
MOST_STEPS, ROWS_A_STEP = 12, 200
# No hour is taken to be surer than this share of the mean error.
SUREST = 0.15


@dataclass(frozen=True)
class Bands:
    """Trees foresee the size of an hour's error. `quantiles[step, level]` are in those sizes.

    They are taken for several `steps` of the forecast, since an error leans away from a bound: a
    plant at full output can only fall short.
    """

    trees: list[CatBoostForecaster]
    least: float
    steps: FloatArray
    quantiles: FloatArray

    @classmethod
    def fit(
        cls,
        inputs: ForecastInputs,
        given: FloatArray,
        errors: FloatArray,
        half: BoolArray,
        threads: int,
    ) -> tuple[Self, FloatArray]:
        """The bands, and the errors in their foreseen sizes.

        Each `half` of the hours has its sizes foreseen by trees that learned from the other. So
        the quantiles are of errors that were new both to the forecaster and to these trees.
        """
        inputs, sizes, trees = _beside(inputs, given), np.empty(errors.shape), []
        for is_held in (half, ~half):
            lessons = np.where(is_held[:, None], np.nan, np.abs(errors))
            trees.append(CatBoostForecaster.grow(inputs, lessons, threads, MOST_ROWS, **TREES))
            sizes[is_held] = trees[-1].predict(inputs.during(is_held))
        least = max(SUREST * float(np.nanmean(np.abs(errors))), 1e-9)
        relative = errors / sizes.clip(least)
        given, known = (each[np.isfinite(relative)] for each in (given, relative))
        count = np.clip(len(known) // ROWS_A_STEP, 1, MOST_STEPS)
        parts = np.array_split(np.argsort(given, kind="stable"), count)
        steps = np.array([given[part].mean() for part in parts])
        quantiles = np.array([np.quantile(known[part], LEVELS) for part in parts])
        return cls(trees, least, steps, quantiles), relative

    def around(self, inputs: ForecastInputs, given: FloatArray) -> FloatArray:
        """`[hour, site, forecast and quantiles]`. The band contains the forecast."""
        inputs = _beside(inputs, given)
        size = np.mean([trees.predict(inputs) for trees in self.trees], axis=0).clip(self.least)
        low, middle, high = (
            given + size * np.interp(given, self.steps, q) for q in self.quantiles.T
        )
        return np.stack([given, np.minimum(low, given), middle, np.maximum(high, given)], axis=-1)


def _beside(inputs: ForecastInputs, given: FloatArray) -> ForecastInputs:
    """With the forecast among the columns, and the weights for an error's size, not its square."""
    columns = {
        "forecast:hour": given,
        "forecast:around": smoothed_hourly(given, inputs.hours, 2),
        "forecast:network": np.broadcast_to(stats.mean(given, 1)[:, None], given.shape),
    }
    return replace(inputs, columns=inputs.columns | columns, weight=np.sqrt(inputs.weight))
