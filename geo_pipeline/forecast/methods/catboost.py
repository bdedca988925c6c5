"""Gradient-boosted trees: one CatBoost model for all sites (Corizzo 2019, section 3.4)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from geo_pipeline.config.settings import Forecast
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.forecast.forecast_inputs import ForecastInputs
from geo_pipeline.models import stats
from geo_pipeline.models.trees import loaded, new_trees, saved

MOST_ROWS = 100_000
# Neighbouring rows share their errors, so each tree sees a part of the rows and of the columns.
TREES = {
    "loss_function": "RMSE",
    "iterations": 300,
    "learning_rate": 0.06,
    "depth": 6,
    "border_count": 32,
    "bootstrap_type": "Bernoulli",
    "subsample": 0.5,
}
COLUMN_SHARE, FEWEST_COLUMNS = 0.3, 10


@dataclass(frozen=True)
class CatBoostForecaster:
    names: list[str]
    trees: bytes

    @classmethod
    def fit(
        cls, inputs: ForecastInputs, shares: FloatArray, settings: Forecast, threads: int
    ) -> Self:
        return cls.grow(inputs, shares, threads)

    @classmethod
    def grow(
        cls,
        inputs: ForecastInputs,
        shares: FloatArray,
        threads: int,
        most: int = MOST_ROWS,
        **changes: object,
    ) -> Self:
        """From `most` rows at most, and with other settings of CatBoost."""
        chosen = stats.sample_cells(np.isfinite(shares), most)
        rows = np.stack([x[chosen] for x in inputs.columns.values()], axis=-1, dtype=np.float32)
        weights = inputs.weight[chosen]
        share = np.clip(FEWEST_COLUMNS / len(inputs.columns), COLUMN_SHARE, 1)
        trees = new_trees(threads, rsm=float(share), **TREES | changes)
        trees.fit(rows, shares[chosen], sample_weight=weights / weights.mean())
        return cls(list(inputs.columns), saved(trees))

    @cached_property
    def _trees(self) -> Any:
        return loaded(self.trees)

    def predict(self, inputs: ForecastInputs) -> FloatArray:
        rows = inputs.rows(self.names)
        given = self._trees.predict(rows.reshape(-1, len(self.names)), thread_count=1)
        return given.reshape(rows.shape[:2])
