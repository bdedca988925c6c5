"""Columns as rows from 0 to 1 without gaps, which maps and neural networks need."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.forecast.forecast_inputs import ForecastInputs
from geo_pipeline.models import stats

TAIL = 0.002


@dataclass(frozen=True)
class ColumnScaler:
    """A gap takes its column's mean, and a value beyond those of training the nearest of them."""

    names: list[str]
    low: FloatArray
    span: FloatArray
    mean: FloatArray

    @classmethod
    def fit(cls, inputs: ForecastInputs, cells: BoolArray, but: Collection[str] = ()) -> Self:
        names = [name for name in inputs.columns if name not in but]
        rows = inputs.rows(names)[cells]
        low, high = (stats.quantile(rows, level) for level in (TAIL, 1 - TAIL))
        return cls(names, low, high - low, stats.mean(rows))

    def rows(self, inputs: ForecastInputs) -> FloatArray:
        """`[hour, site, column]`."""
        rows = inputs.rows(self.names)
        scaled = stats.ratio(np.where(np.isnan(rows), self.mean, rows) - self.low, self.span)
        return np.nan_to_num(scaled).clip(0, 1).astype(np.float32)
