"""Fit a forecasting method, and calibrate its bands on the held-out days."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.config.settings import Forecast
from geo_pipeline.core.arrays import FloatArray, IntArray
from geo_pipeline.forecast.bands import Bands
from geo_pipeline.forecast.folds import FoldedFits, training_shares
from geo_pipeline.forecast.forecast_inputs import ForecastInputs
from geo_pipeline.forecast.importance import feature_importances
from geo_pipeline.forecast.interface import Forecaster
from geo_pipeline.models import stats

# The number of held-out hours whose errors are kept for the bands of totals.
MAX_SCENARIOS = 1000


@dataclass(frozen=True)
class ForecastEnsemble:
    """The fits of one method, and their bands. This is the model that the store keeps.

    `hours` counts the training hours of all sites. `rmse` is the error on the held-out hours, in
    the target's unit. `errors[scenario, site]` is a sample of the held-out errors, each divided by
    its predicted size. `scenarios` has the position of each sampled hour in the training window.
    `importances` has the feature groups with their shares, the largest first.
    """

    fits: FoldedFits
    bands: Bands
    errors: FloatArray
    scenarios: IntArray
    hours: int
    rmse: float
    importances: list[tuple[str, float]]

    @classmethod
    def fit(
        cls,
        inputs: ForecastInputs,
        actual: FloatArray,
        method: type[Forecaster],
        settings: Forecast,
        threads: int,
    ) -> Self | None:
        """Return an ensemble trained on `actual[hour, site]`, or None if there are too few days.

        NaN values are not learned.
        """
        shares = training_shares(inputs, actual)
        if (fits := FoldedFits.fit(method, inputs, shares, settings, threads)) is None:
            return None
        is_known, held_out = np.isfinite(shares), fits.predict(inputs)
        errors, half = shares - held_out, fits.periods(inputs) % 2 == 0
        bands, relative = Bands.fit(inputs, held_out, errors, half, threads)
        scenarios = _scenarios(relative)
        return cls(
            fits,
            bands,
            errors=relative[scenarios].astype(np.float32),
            scenarios=scenarios,
            hours=int(is_known.sum()),
            rmse=float(stats.rms(errors * inputs.unit, (0, 1))),
            importances=feature_importances(fits.members[0], inputs, is_known),
        )

    def predict(self, inputs: ForecastInputs) -> FloatArray:
        """Return `[hour, site, forecast and quantiles]`, in the target's unit."""
        return inputs.values(self.bands.around(inputs, self.fits.predict(inputs)))


def _scenarios(errors: FloatArray) -> IntArray:
    """Return a random sample of the hours in which most sites have an error."""
    counts = np.isfinite(errors).sum(axis=1)
    hours = np.flatnonzero(2 * counts > counts.max())
    return np.random.default_rng(0).permutation(hours)[:MAX_SCENARIOS]
