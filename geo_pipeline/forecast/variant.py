"""Identify one fit of a forecaster: its method, and the data that it may use."""

from dataclasses import dataclass, replace

from geo_pipeline.config.registry import FORECASTERS
from geo_pipeline.forecast.as_of import AsOfData, History
from geo_pipeline.forecast.interface import ForecastMethod


@dataclass(frozen=True)
class Variant:
    """A forecasting method with the data that it may use.

    The variant of a fallback is trained and calibrated with as little data as it will have in use.
    The order and the values of the fields are part of the file names of stored models.
    """

    has_weather: bool
    history: History = "whole"
    method: str = "auto"
    space: str = "auto"

    @property
    def method_class(self) -> type[ForecastMethod]:
        """Return the class that is registered for `method`."""
        return FORECASTERS[self.method]

    @property
    def is_fitted(self) -> bool:
        return self.method_class.is_fitted

    def view(self, as_of: AsOfData) -> AsOfData:
        """Return the part of the data that this variant may use."""
        as_of = as_of if self.has_weather else as_of.without_weather()
        return replace(as_of, history=self.history)
