"""The method `catboost`: one model of boosted trees for all sites (Corizzo 2019, section 3.4)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from geo_pipeline.config.settings import Forecast
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.forecast.forecast_inputs import ForecastInputs
from geo_pipeline.forecast.interface import Forecaster
from geo_pipeline.models import stats
from geo_pipeline.models.trees import loaded, new_trees, saved

# A fit uses a random sample of up to this many site-hours, to limit its time.
MAX_ROWS = 100_000
# Neighbouring rows have correlated errors, so each tree uses a sample of the rows and the columns.
TREES = {
    "loss_function": "RMSE",
    "iterations": 300,
    "learning_rate": 0.06,
    "depth": 6,
    "border_count": 32,
    "bootstrap_type": "Bernoulli",
    "subsample": 0.5,
}
# A split considers this share of the columns, and at least about this many columns.
COLUMN_SHARE, MIN_COLUMNS = 0.3, 10


@dataclass(frozen=True)
class CatBoostForecaster(Forecaster):
    """Gradient-boosted `trees` in CatBoost's own format, and the `names` of their columns."""

    names: list[str]
    trees: bytes

    @classmethod
    def fit(
        cls, inputs: ForecastInputs, shares: FloatArray, settings: Forecast, threads: int
    ) -> Self:
        return cls.train(inputs, shares, threads)

    @classmethod
    def train(
        cls,
        inputs: ForecastInputs,
        shares: FloatArray,
        threads: int,
        max_rows: int = MAX_ROWS,
        **changes: object,
    ) -> Self:
        """Return trees trained on up to `max_rows` rows, with `changes` applied to `TREES`."""
        chosen = stats.sample_cells(np.isfinite(shares), max_rows)
        rows = np.stack([x[chosen] for x in inputs.columns.values()], dtype=np.float32).T
        weights = inputs.weight[chosen]
        share = np.clip(MIN_COLUMNS / len(inputs.columns), COLUMN_SHARE, 1)
        trees = new_trees(threads, rsm=float(share), **TREES | changes)
        trees.fit(rows, shares[chosen], sample_weight=weights / weights.mean())
        return cls(list(inputs.columns), saved(trees))

    @cached_property
    def _trees(self) -> Any:
        return loaded(self.trees)

    def predict(self, inputs: ForecastInputs) -> FloatArray:
        rows = inputs.rows(self.names)
        forecast = self._trees.predict(rows.reshape(-1, len(self.names)), thread_count=1)
        return forecast.reshape(rows.shape[:2])
