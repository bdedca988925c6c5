"""Compute the 10th, 50th and 90th percentiles around a forecast from its held-out errors."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.forecast.features.context import smoothed_hourly
from geo_pipeline.forecast.forecast_inputs import ForecastInputs
from geo_pipeline.forecast.methods.catboost import CatBoostForecaster
from geo_pipeline.models import stats

# The last axis of every forecast. Docstrings call this axis "forecast and quantiles".
COLUMNS = ("forecast", "p10", "p50", "p90")
# The levels of the quantiles, and the share of the hours that lies between the outer two.
LEVELS, COVERAGE = (0.1, 0.5, 0.9), 0.8
# The CatBoost settings and the row limit of the trees that predict an error's size.
TREES = {"iterations": 80, "learning_rate": 0.1, "depth": 5}
MAX_ROWS = 30_000
# The quantiles are computed for up to this many bins, each with at least this many errors.
MAX_BINS, MIN_ROWS_PER_BIN = 12, 200
# The lowest predicted size of an error, as a share of the mean absolute error.
MIN_SIZE_SHARE = 0.15


@dataclass(frozen=True)
class Bands:
    """A model of a forecaster's errors. All values are shares (see `ForecastInputs`).

    The `trees` predict the size of an hour's error, which is at least `min_size`.
    `quantiles[bin, level]` are quantiles of the error divided by its predicted size.

    The quantiles are computed for several bins of the forecast, with the means `bin_means`. The
    reason is that errors are skewed near a limit: a plant at full output can only produce less.
    """

    trees: list[CatBoostForecaster]
    min_size: float
    bin_means: FloatArray
    quantiles: FloatArray

    @classmethod
    def fit(
        cls,
        inputs: ForecastInputs,
        forecast: FloatArray,
        errors: FloatArray,
        half: BoolArray,
        threads: int,
    ) -> tuple[Self, FloatArray]:
        """Return the fitted bands, and `errors[hour, site]` divided by their predicted sizes.

        `half` splits the hours in two. The sizes in each half come from trees that were trained on
        the other half. The quantiles thus come from errors that neither the forecaster nor the
        trees have seen.
        """
        inputs, sizes, trees = _with_forecast(inputs, forecast), np.empty(errors.shape), []
        for is_held_out in (half, ~half):
            targets = np.where(is_held_out[:, None], np.nan, np.abs(errors))
            trees.append(CatBoostForecaster.train(inputs, targets, threads, MAX_ROWS, **TREES))
            sizes[is_held_out] = trees[-1].predict(inputs.during(is_held_out))
        min_size = max(MIN_SIZE_SHARE * float(np.nanmean(np.abs(errors))), 1e-9)
        relative = errors / sizes.clip(min_size)
        forecast, finite = (each[np.isfinite(relative)] for each in (forecast, relative))
        count = np.clip(len(finite) // MIN_ROWS_PER_BIN, 1, MAX_BINS)
        bins = np.array_split(np.argsort(forecast, kind="stable"), count)
        bin_means = np.array([forecast[rows].mean() for rows in bins])
        quantiles = np.array([np.quantile(finite[rows], LEVELS) for rows in bins])
        return cls(trees, min_size, bin_means, quantiles), relative

    def around(self, inputs: ForecastInputs, forecast: FloatArray) -> FloatArray:
        """Return `[hour, site, forecast and quantiles]`. The band contains the forecast."""
        inputs = _with_forecast(inputs, forecast)
        size = np.mean([trees.predict(inputs) for trees in self.trees], axis=0).clip(self.min_size)
        low, middle, high = (
            forecast + size * np.interp(forecast, self.bin_means, q) for q in self.quantiles.T
        )
        return np.stack(
            [forecast, np.minimum(low, forecast), middle, np.maximum(high, forecast)], axis=-1
        )


def symmetric_band(forecast: FloatArray, half_width: FloatArray | float) -> FloatArray:
    """Return `forecast[hour, site]` with a band, as `[hour, site, forecast and quantiles]`."""
    return np.stack([forecast, forecast - half_width, forecast, forecast + half_width], axis=-1)


def _with_forecast(inputs: ForecastInputs, forecast: FloatArray) -> ForecastInputs:
    """Return the inputs with the forecast as extra columns.

    The weights in the inputs are for squared errors, so absolute errors need their square root.
    """
    columns = {
        "forecast:hour": forecast,
        "forecast:around": smoothed_hourly(forecast, inputs.hours, 2),
        "forecast:network": np.broadcast_to(stats.mean(forecast, 1)[:, None], forecast.shape),
    }
    return replace(inputs, columns=inputs.columns | columns, weight=np.sqrt(inputs.weight))
