"""An LSTM that reads a day hour by hour: each hour's inputs, and the series' last value there."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.config.settings import Forecast
from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import by_day_and_hour
from geo_pipeline.forecast.forecast_inputs import ForecastInputs
from geo_pipeline.forecast.methods.column_scaler import ColumnScaler
from geo_pipeline.models import stats
from geo_pipeline.models.neural.lstm import Lstm

MOST_SEQUENCES = 4000


@dataclass(frozen=True)
class LstmForecaster:
    """Vertical: a site's day is a sample. Horizontal: a day is, with the sites side by side."""

    scaled: ColumnScaler
    is_vertical: bool
    learned: BoolArray
    network: Lstm

    @classmethod
    def fit(
        cls, inputs: ForecastInputs, shares: FloatArray, settings: Forecast, threads: int
    ) -> Self:
        is_vertical, is_known = settings.arrangement == "vertical", np.isfinite(shares)
        scaled = ColumnScaler.fit(inputs, is_known)
        targets, weights = (
            _sequences(inputs, values[:, :, None], is_vertical)
            for values in (shares, inputs.weight)
        )
        chosen = stats.sample_cells(np.any(np.isfinite(targets), axis=(1, 2)), MOST_SEQUENCES)
        network = Lstm.fit(
            _steps(inputs, scaled, is_vertical)[chosen], targets[chosen], weights[chosen]
        )
        return cls(scaled, is_vertical, np.any(is_known, axis=0) | is_vertical, network)

    def predict(self, inputs: ForecastInputs) -> FloatArray:
        given = self.network.predict(_steps(inputs, self.scaled, self.is_vertical))
        if self.is_vertical:
            given = given.reshape(-1, len(inputs.sites), 24).transpose(0, 2, 1)
        return np.where(self.learned, given[inputs.hours.day_index, inputs.hours.clock], np.nan)


def _steps(inputs: ForecastInputs, scaled: ColumnScaler, is_vertical: bool) -> FloatArray:
    rows = np.dstack([2 * scaled.rows(inputs) - 1, inputs.latest])
    return np.nan_to_num(_sequences(inputs, rows, is_vertical)).astype(np.float32)


def _sequences(inputs: ForecastInputs, values: FloatArray, is_vertical: bool) -> FloatArray:
    """From `[hour, site, column]` to `[sample, hour on the clock, column]`."""
    days = by_day_and_hour(inputs.hours, values)
    if is_vertical:
        return days.transpose(0, 2, 1, 3).reshape(-1, 24, days.shape[3])
    return days.reshape(len(days), 24, -1)
