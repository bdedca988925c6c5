"""How far each day lies from a regression that is fitted on the days before a possible step."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.changes.comparisons import Comparisons
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.models import stats

MIN_TRAINING_DAYS = 10
# The input for the intercept. It is so large that the ridge penalty does not affect the intercept.
INTERCEPT = 1e3
# This is added to each sigma, so that a perfect reference does not get an infinite weight.
MIN_SIGMA = 1e-9


@dataclass(frozen=True)
class DailyResiduals:
    """Arrays of `[day, site]`, for the training days and the days after them."""

    error: FloatArray
    """The weighted median of the residuals of all references."""
    sigma: FloatArray
    """The usual size of `error`.

    It is larger on a day that is unlike the training days, or whose best references are missing.
    """
    neighbour_error: FloatArray
    """As `error`, from the neighbours alone. For a site without neighbours it equals `error`."""

    @classmethod
    def fit(cls, comparisons: Comparisons, training_days: int) -> Self:
        """Return the residuals of regressions that are fitted on the first `training_days`."""
        errors, weights, leverage = _regress(comparisons, training_days)
        weights = np.where(np.isnan(errors), 0, weights)
        error, total = stats.weighted_median(errors, weights), weights.sum(axis=2)
        # 80% of normally distributed errors are smaller than 1.28 sigma.
        sigma = stats.quantile(np.abs(error[:training_days]), 0.8) / 1.28
        widening = stats.ratio(np.nansum(leverage * weights, axis=2), total)
        widening *= np.sqrt(stats.ratio(stats.median(total[:training_days]), total).clip(1))
        own = comparisons.own_references if comparisons.own_references < errors.shape[2] else 0
        return cls(
            error, sigma * widening, stats.weighted_median(errors[..., own:], weights[..., own:])
        )


def _regress(comparisons: Comparisons, days: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the residuals, weights and leverage of a ridge regression for each site and reference.

    The fit uses the first `days` and discounts outliers. Those days get leave-one-out residuals.
    """
    difference, terms = comparisons.difference, comparisons.terms
    centre = stats.mean(terms[:days] + 0 * difference[:days, ..., None])
    is_incomplete = (np.isnan(terms) & np.isfinite(centre)).any(axis=3)
    y = np.where(is_incomplete, np.nan, difference - stats.median(difference[:days]))
    y = y.transpose(1, 2, 0)
    x = np.insert(np.nan_to_num(terms - centre), 0, INTERCEPT, axis=3).transpose(1, 2, 0, 3)
    weights = np.isfinite(y[..., :days]).astype(float)
    y[weights.sum(axis=2) < MIN_TRAINING_DAYS] = np.nan
    for _ in range(3):
        weighted = x[:, :, :days].swapaxes(2, 3) * weights[:, :, None]
        solved = x @ np.linalg.inv(weighted @ x[:, :, :days] + np.eye(x.shape[3]))
        errors = y - (solved @ (weighted @ np.nan_to_num(y[..., :days, None])))[..., 0]
        leverage = np.vecdot(solved, x)
        errors[..., :days] /= (1 - leverage[..., :days] * weights).clip(0.1)
        # For normal errors, sigma is 1.4826 times the median absolute error.
        sigma = 1.4826 * stats.median(np.abs(errors[..., :days]), axis=2)[..., None] + MIN_SIGMA
        weights = np.nan_to_num(1 / (1 + (errors[..., :days] / (3 * sigma)) ** 2))
    leverage = (1 + leverage) / (1 + stats.median(leverage[..., :days], axis=2)[..., None])
    return (
        errors.transpose(2, 0, 1),
        sigma[..., 0] ** -2,
        np.sqrt(leverage.clip(1)).transpose(2, 0, 1),
    )
