"""Scale the input columns to the range 0 to 1 and fill their gaps, for the neural methods."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.forecast.forecast_inputs import ForecastInputs
from geo_pipeline.models import stats


@dataclass(frozen=True)
class ColumnScaler:
    """The range and the mean of each column in the training data."""

    names: list[str]
    low: FloatArray
    span: FloatArray
    mean: FloatArray

    @classmethod
    def fit(cls, inputs: ForecastInputs, cells: BoolArray, exclude: Collection[str] = ()) -> Self:
        """Return a scaler fitted to `cells[hour, site]`, for all columns that are not excluded."""
        names = [name for name in inputs.columns if name not in exclude]
        rows = inputs.rows(names)[cells]
        low, high = stats.trimmed_range(rows)
        return cls(names, low, high - low, stats.mean(rows))

    def rows(self, inputs: ForecastInputs) -> FloatArray:
        """Return the scaled columns as `[hour, site, column]`.

        A missing value takes its column's mean. A value outside the training range is clipped.
        """
        rows = inputs.rows(self.names)
        scaled = stats.ratio(np.where(np.isnan(rows), self.mean, rows) - self.low, self.span)
        return np.nan_to_num(scaled).clip(0, 1).astype(np.float32)
