"""What every forecasting method offers."""

from typing import Protocol, Self

from geo_pipeline.config.settings import Forecast
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.forecast.forecast_inputs import ForecastInputs


class Forecaster(Protocol):
    """A dataclass that the store can keep. It gives one figure an hour; `Fitted` adds the bands."""

    @classmethod
    def fit(
        cls, inputs: ForecastInputs, shares: FloatArray, settings: Forecast, threads: int
    ) -> Self:
        """Learn `shares[hour, site]`, but for its NaN. The same inputs give the same model."""
        ...

    def predict(self, inputs: ForecastInputs) -> FloatArray:
        """Shares as `[hour, site]`, each from its own day's inputs. NaN for a site it cannot do."""
        ...
