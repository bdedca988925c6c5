"""Fit a forecasting method three times, and calibrate its bands on the held-out days."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.config.registry import FORECASTERS
from geo_pipeline.config.settings import Forecast
from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.calendar import WEEK_DAYS
from geo_pipeline.forecast.bands import Bands
from geo_pipeline.forecast.forecast_inputs import OUTLIER_LIMIT, ForecastInputs
from geo_pipeline.forecast.importance import feature_importances
from geo_pipeline.forecast.interface import Forecaster
from geo_pipeline.models import stats

# A fit needs this many days with a target value.
MIN_TRAINING_DAYS = 7
FOLDS = 3
# Days are held out in periods, because consecutive days have similar weather and similar errors.
# With a short history, the periods are shortened until there are about this many.
MIN_PERIODS = 12
# This share of the training values is clipped at each end, so that outliers do not affect the fit.
TAIL = 0.001
# The number of held-out hours whose errors are kept for the bands of totals.
MAX_SCENARIOS = 1000


@dataclass(frozen=True)
class ForecastEnsemble:
    """Three fits of one method, and their bands. This is the model that the store keeps.

    Each member is trained without a third of the days. The forecast is the mean of the members.

    `hours` counts the training hours of all sites. `rmse` is the error on the held-out hours, in
    the target's unit. `errors[scenario, site]` is a sample of the held-out errors, each divided by
    its predicted size. `scenarios` has the position of each sampled hour in the training window.
    `importances` has the feature groups with their shares, the largest first.
    """

    members: list[Forecaster]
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
        method: str,
        settings: Forecast,
        threads: int,
    ) -> Self | None:
        """Return an ensemble trained on `actual[hour, site]`, or None if there are too few days.

        `method` is the name of a fitted method in `FORECASTERS`. NaN values are not learned.
        """
        shares = training_shares(inputs, actual)
        is_known = np.isfinite(shares)
        if (periods := _periods(inputs, is_known)) is None:
            return None
        members, held_out = [], np.empty(shares.shape)
        for fold in range(FOLDS):
            is_held_out = periods % FOLDS == fold
            targets = np.where(is_held_out[:, None], np.nan, shares)
            members.append(FORECASTERS[method].fit(inputs, targets, settings, threads))
            held_out[is_held_out] = members[-1].predict(inputs.during(is_held_out))
        errors = shares - held_out
        bands, relative = Bands.fit(inputs, held_out, errors, periods % 2 == 0, threads)
        scenarios = _scenarios(relative)
        return cls(
            members,
            bands,
            errors=relative[scenarios].astype(np.float32),
            scenarios=scenarios,
            hours=int(is_known.sum()),
            rmse=float(stats.rms(errors * inputs.unit, (0, 1))),
            importances=feature_importances(members[0], inputs, is_known),
        )

    def predict(self, inputs: ForecastInputs) -> FloatArray:
        """Return `[hour, site, forecast and quantiles]`, in the target's unit."""
        forecast = stats.mean(np.stack([member.predict(inputs) for member in self.members]))
        return inputs.values(self.bands.around(inputs, forecast))


def training_shares(inputs: ForecastInputs, actual: FloatArray) -> FloatArray:
    """Return `actual[hour, site]` as shares, with outliers clipped and NaN in idle hours."""
    shares = np.where(inputs.is_idle, np.nan, inputs.shares(actual))
    if not len(finite := shares[np.isfinite(shares)]):
        return shares
    return shares.clip(*np.quantile(finite, [TAIL, 1 - TAIL]).clip(-OUTLIER_LIMIT, OUTLIER_LIMIT))


def _periods(inputs: ForecastInputs, is_known: BoolArray) -> IntArray | None:
    """Return the number of each hour's period, or None if too few days have a target value.

    A period has up to seven days. Days without a target value do not count.
    """
    days = np.unique(inputs.hours.day[is_known.any(axis=1)])
    if len(days) < MIN_TRAINING_DAYS:
        return None
    length = np.clip(len(days) // MIN_PERIODS, 1, WEEK_DAYS)
    return np.searchsorted(days, inputs.hours.day) // length


def _scenarios(errors: FloatArray) -> IntArray:
    """Return a random sample of the hours in which most sites have an error."""
    counts = np.isfinite(errors).sum(axis=1)
    hours = np.flatnonzero(2 * counts > counts.max())
    return np.random.default_rng(0).permutation(hours)[:MAX_SCENARIOS]
