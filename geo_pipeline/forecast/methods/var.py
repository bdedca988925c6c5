"""The method `var`: a vector auto-regression of the sites' series, continued from the gate."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.config.settings import Forecast
from geo_pipeline.core.arrays import FloatArray, IntArray
from geo_pipeline.core.panel import by_day_and_hour
from geo_pipeline.forecast.as_of import coalesce
from geo_pipeline.forecast.forecast_inputs import ForecastInputs
from geo_pipeline.forecast.interface import Forecaster
from geo_pipeline.models import stats
from geo_pipeline.models.autoregression import Autoregression

# The number of coefficients grows with the square of the number of sites, so a large network is
# split into blocks of up to this many sites.
MAX_SITES = 12


@dataclass(frozen=True)
class VarForecaster(Forecaster):
    """One vector auto-regression for each block of sites.

    A site's series is its deviation from `usual[hour on the clock, site]`, multiplied by the square
    root of the hour's weight.
    """

    uses_weather = False

    usual: FloatArray
    blocks: list[IntArray]
    models: list[Autoregression]

    @classmethod
    def fit(
        cls, inputs: ForecastInputs, shares: FloatArray, settings: Forecast, threads: int
    ) -> Self:
        usual = stats.mean(by_day_and_hour(inputs.hours, shares))
        usual = coalesce(usual, stats.mean(usual))
        series, sites = (shares - usual[inputs.hours.clock]) * np.sqrt(inputs.weight), inputs.sites
        eastward = np.argsort(sites.numbers("longitude"), kind="stable")
        blocks = np.array_split(eastward, -(-len(sites) // MAX_SITES))
        return cls(usual, blocks, [Autoregression.fit(series[:, block]) for block in blocks])

    def predict(self, inputs: ForecastInputs) -> FloatArray:
        hours, scale = inputs.hours, np.sqrt(inputs.weight)
        latest = (inputs.latest - self.usual[hours.clock]) * scale
        # A path runs from 24 hours before the gate to the end of the forecast day.
        clock = np.arange(inputs.hours_by_gate, 72) % 24
        paths = by_day_and_hour(hours, latest)[:, clock]
        paths[:, 24:] = np.nan
        paths[by_day_and_hour(hours, inputs.is_idle.astype(float))[:, clock] == 1] = 0
        for block, model in zip(self.blocks, self.models, strict=True):
            paths[:, :, block] = model.extend(paths[:, :, block])
        return self.usual[hours.clock] + paths[:, -24:][hours.day_index, hours.clock] / scale
