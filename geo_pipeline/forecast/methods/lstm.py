"""The method `lstm`: a recurrent network that reads a day hour by hour."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from geo_pipeline.config.settings import Forecast
from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import by_day_and_hour
from geo_pipeline.forecast.forecast_inputs import ForecastInputs
from geo_pipeline.forecast.interface import Forecaster
from geo_pipeline.forecast.methods.column_scaler import ColumnScaler
from geo_pipeline.models import stats
from geo_pipeline.models.neural.lstm import Lstm

# A fit uses a random choice of up to this many samples, to limit its time.
MAX_SEQUENCES = 4000


@dataclass(frozen=True)
class LstmForecaster(Forecaster):
    """An LSTM on each hour's features and the last value measured at that hour on the clock.

    In the vertical arrangement, each day of each site is one sample. In the horizontal arrangement,
    each day is one sample with all sites side by side. The horizontal network can only forecast the
    sites that had training data, which `can_forecast[site]` marks.
    """

    study_settings: ClassVar = {
        "lstm": {"arrangement": "vertical"},
        "lstm_horizontal": {"arrangement": "horizontal"},
    }

    scaler: ColumnScaler
    is_vertical: bool
    can_forecast: BoolArray
    network: Lstm

    @classmethod
    def fit(
        cls, inputs: ForecastInputs, shares: FloatArray, settings: Forecast, threads: int
    ) -> Self:
        is_vertical, is_known = settings.arrangement == "vertical", np.isfinite(shares)
        scaler = ColumnScaler.fit(inputs, is_known)
        targets, weights = (
            _sequences(inputs, values[:, :, None], is_vertical)
            for values in (shares, inputs.weight)
        )
        chosen = stats.sample_cells(np.any(np.isfinite(targets), axis=(1, 2)), MAX_SEQUENCES)
        network = Lstm.fit(
            _steps(inputs, scaler, is_vertical)[chosen], targets[chosen], weights[chosen]
        )
        return cls(scaler, is_vertical, np.any(is_known, axis=0) | is_vertical, network)

    def predict(self, inputs: ForecastInputs) -> FloatArray:
        forecast = self.network.predict(_steps(inputs, self.scaler, self.is_vertical))
        if self.is_vertical:
            forecast = forecast.reshape(-1, len(inputs.sites), 24).transpose(0, 2, 1)
        return np.where(
            self.can_forecast, forecast[inputs.hours.day_index, inputs.hours.clock], np.nan
        )


def _steps(inputs: ForecastInputs, scaler: ColumnScaler, is_vertical: bool) -> FloatArray:
    """Return the network's input as `[sample, hour on the clock, column]`, without NaN."""
    rows = np.dstack([2 * scaler.rows(inputs) - 1, inputs.latest])
    return np.nan_to_num(_sequences(inputs, rows, is_vertical)).astype(np.float32)


def _sequences(inputs: ForecastInputs, values: FloatArray, is_vertical: bool) -> FloatArray:
    """Return `values[hour, site, column]` as `[sample, hour on the clock, column]`."""
    days = by_day_and_hour(inputs.hours, values)
    if is_vertical:
        return days.transpose(0, 2, 1, 3).reshape(-1, 24, days.shape[3])
    return days.reshape(len(days), 24, -1)
