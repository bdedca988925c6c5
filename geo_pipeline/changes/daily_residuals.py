"""How far each day lies from what the days before a given one lead us to expect."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.changes.comparisons import Comparisons
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.models import stats

FEWEST_DAYS = 10
# An intercept this large escapes the ridge; and no witness is quite perfect.
INTERCEPT, TINY = 1e3, 1e-9


@dataclass(frozen=True)
class DailyResiduals:
    """All as `[day, site]`, for the reference days and those after them.

    `error` is the witnesses' weighted median, and `elsewhere` that of the neighbours alone.
    """

    error: FloatArray
    sigma: FloatArray
    elsewhere: FloatArray

    @classmethod
    def of(cls, testimony: Comparisons, reference: int) -> Self:
        """`sigma` grows on a day that is unlike the reference days, or lacks its best witnesses."""
        errors, weights, leverage = _regress(testimony, reference)
        weights = np.where(np.isnan(errors), 0, weights)
        error, total = _weighted_median(errors, weights), weights.sum(axis=2)
        usual = stats.quantile(np.abs(error[:reference]), 0.8) / 1.28  # if it were normal
        doubt = stats.ratio(np.nansum(leverage * weights, axis=2), total)
        doubt *= np.sqrt(stats.ratio(stats.median(total[:reference]), total).clip(1))
        own = testimony.own if testimony.own < errors.shape[2] else 0
        return cls(error, usual * doubt, _weighted_median(errors[..., own:], weights[..., own:]))


def _regress(testimony: Comparisons, days: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """A ridge regression for each site and witness, reweighted so that odd days count little.

    The errors of the days that it learns from are those of a fit without that day.
    """
    gap, terms = testimony.gap, testimony.terms
    centre = stats.mean(terms[:days] + 0 * gap[:days, ..., None])
    is_lacking = (np.isnan(terms) & np.isfinite(centre)).any(axis=3)
    y = np.where(is_lacking, np.nan, gap - stats.median(gap[:days])).transpose(1, 2, 0)
    x = np.insert(np.nan_to_num(terms - centre), 0, INTERCEPT, axis=3).transpose(1, 2, 0, 3)
    weights = np.isfinite(y[..., :days]).astype(float)
    y[weights.sum(axis=2) < FEWEST_DAYS] = np.nan
    for _ in range(3):
        weighted = x[:, :, :days].swapaxes(2, 3) * weights[:, :, None]
        spread = x @ np.linalg.inv(weighted @ x[:, :, :days] + np.eye(x.shape[3]))
        errors = y - (spread @ (weighted @ np.nan_to_num(y[..., :days, None])))[..., 0]
        leverage = np.vecdot(spread, x)
        errors[..., :days] /= (1 - leverage[..., :days] * weights).clip(0.1)
        sigma = 1.4826 * stats.median(np.abs(errors[..., :days]), axis=2)[..., None] + TINY
        weights = np.nan_to_num(1 / (1 + (errors[..., :days] / (3 * sigma)) ** 2))
    leverage = (1 + leverage) / (1 + stats.median(leverage[..., :days], axis=2)[..., None])
    return (
        errors.transpose(2, 0, 1),
        sigma[..., 0] ** -2,
        np.sqrt(leverage.clip(1)).transpose(2, 0, 1),
    )


def _weighted_median(values: FloatArray, weights: FloatArray) -> FloatArray:
    order = np.argsort(values, axis=2)
    totals = np.take_along_axis(weights, order, axis=2).cumsum(axis=2)
    middle = (totals < totals[..., -1:] / 2).sum(axis=2, keepdims=True)
    return np.take_along_axis(values, np.take_along_axis(order, middle, axis=2), axis=2)[..., 0]
