"""The models that make a forecast when no fitted model can."""

from dataclasses import replace

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.forecast.as_of import AsOfData, coalesce, newest
from geo_pipeline.forecast.bands import COLUMNS, symmetric_band
from geo_pipeline.forecast.features.context import network_mean
from geo_pipeline.forecast.features.spaces import build_inputs
from geo_pipeline.forecast.interface import UnfittedForecaster
from geo_pipeline.forecast.methods.persistence import PersistenceForecaster

# Half the width of the physical model's band, as a share of clear-sky output or of a wind farm's
# capacity.
HALF_WIDTH_WITH_WEATHER, HALF_WIDTH_WITHOUT_WEATHER = 0.3, 0.45


class PhysicalForecaster(UnfittedForecaster):
    """Forecasts a plant by its physical model, and any other target as NaN.

    Without a weather forecast, the physical model assumes an average day.
    """

    @staticmethod
    def forecast(as_of: AsOfData) -> FloatArray:
        if not as_of.is_plant:
            return np.full((len(as_of.hours), len(as_of.sites), len(COLUMNS)), np.nan)
        actual_day, average_day = build_inputs(as_of), build_inputs(as_of.without_weather())
        share, average_share = actual_day.physical_share, average_day.physical_share
        # The two shares are equal where the physical model cannot use any of the weather variables.
        has_weather = np.isfinite(share) & (share != average_share)
        return np.where(
            has_weather[:, :, None],
            actual_day.values(symmetric_band(share, HALF_WIDTH_WITH_WEATHER)),
            average_day.values(symmetric_band(average_share, HALF_WIDTH_WITHOUT_WEATHER)),
        )


class TypicalForecaster(UnfittedForecaster):
    """Forecasts the mean of all sites' last values at each hour, scaled to the site's size.

    If no site has a value, the forecast of an additive target is half of the site's size.
    """

    uses_weather = False

    @staticmethod
    def forecast(as_of: AsOfData) -> FloatArray:
        size = replace(as_of, history="new_site").site_size
        shares = newest(as_of.measured) / size
        share = coalesce(network_mean(shares), 0.5 if as_of.variable.is_additive else np.nan)
        return symmetric_band(as_of.hourly(share * size), as_of.hourly(size / 2))


# By their names in the column `model`, in the order in which they are tried.
FALLBACKS: dict[str, type[UnfittedForecaster]] = {
    "physical": PhysicalForecaster,
    "persistence": PersistenceForecaster,
    "typical": TypicalForecaster,
}
