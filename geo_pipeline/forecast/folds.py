"""Fit a forecasting method three times, each time without a third of the days."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.config.settings import Forecast
from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.calendar import WEEK_DAYS
from geo_pipeline.forecast.forecast_inputs import OUTLIER_LIMIT, ForecastInputs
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


@dataclass(frozen=True)
class FoldedFits:
    """Three fits of one method. `days` are the training days, counted since 1970.

    The days are split into periods of `period_days`, and the `members` hold out a period in turn.
    """

    members: list[Forecaster]
    days: IntArray
    period_days: int

    @classmethod
    def fit(
        cls,
        method: type[Forecaster],
        inputs: ForecastInputs,
        shares: FloatArray,
        settings: Forecast,
        threads: int,
    ) -> Self | None:
        """Return the fits on `shares[hour, site]`, or None if too few days have a value."""
        days = np.unique(inputs.hours.day[np.isfinite(shares).any(axis=1)]).astype(np.int64)
        if len(days) < MIN_TRAINING_DAYS:
            return None
        fits = cls([], days, int(np.clip(len(days) // MIN_PERIODS, 1, WEEK_DAYS)))
        for fold in range(FOLDS):
            is_held_out = fits.periods(inputs) % FOLDS == fold
            targets = np.where(is_held_out[:, None], np.nan, shares)
            fits.members.append(method.fit(inputs, targets, settings, threads))
        return fits

    def periods(self, inputs: ForecastInputs) -> IntArray:
        """Return the number of each hour's period."""
        return np.searchsorted(self.days, inputs.hours.day.astype(np.int64)) // self.period_days

    def predict(self, inputs: ForecastInputs) -> FloatArray:
        """Return the shares as `[hour, site]`, from the members that have not learned their day."""
        is_training_day = np.isin(inputs.hours.day.astype(np.int64), self.days)
        folds, shares = self.periods(inputs) % FOLDS, np.full((FOLDS, *inputs.unit.shape), np.nan)
        for fold, member in enumerate(self.members):
            is_unseen: BoolArray = ~is_training_day | (folds == fold)
            if is_unseen.any():
                unseen = inputs if is_unseen.all() else inputs.during(is_unseen)
                shares[fold, is_unseen] = member.predict(unseen)
        return stats.mean(shares)


def training_shares(inputs: ForecastInputs, actual: FloatArray) -> FloatArray:
    """Return `actual[hour, site]` as shares, with outliers clipped and NaN in idle hours."""
    shares = np.where(inputs.is_idle, np.nan, inputs.shares(actual))
    if not len(finite := shares[np.isfinite(shares)]):
        return shares
    return shares.clip(*np.quantile(finite, [TAIL, 1 - TAIL]).clip(-OUTLIER_LIMIT, OUTLIER_LIMIT))
