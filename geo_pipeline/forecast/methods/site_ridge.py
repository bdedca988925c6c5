"""A ridge regression for each site. It is the first step of the method `auto`."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import FloatArray, IntArray
from geo_pipeline.forecast.features.recent_errors import LAST_HOURS
from geo_pipeline.forecast.forecast_inputs import (
    OUTLIER_LIMIT,
    SEASON,
    ForecastInputs,
    feature_group,
)
from geo_pipeline.models import stats

# Each site also uses the shared terms of this many other sites.
NEIGHBOURS = 6
# The ridge penalty. The common model has as much weight as this many of a site's own hours.
PENALTY_HOURS = 400
# With heavy tails, the penalty is larger, and the fit is repeated with the errors clipped (Huber).
ROBUST_PENALTY_HOURS, ROBUST_ROUNDS, MAX_ERROR = 1500, 2, 0.5
# A term of the last hours is near 0 for most of the day, so its first hour is many sigmas large.
DECAYING_LIMIT = 25
# With fewer training days, the seasonal terms would learn a temporary trend and extrapolate it.
MIN_DAYS_FOR_SEASONS = 300


@dataclass(frozen=True)
class SiteRidge:
    """One linear model for each site, shrunk towards a common model of all sites.

    `coefficients[site]` apply to a constant, the site's terms, and the shared terms of the sites in
    `neighbours[site]`. These are the site itself, then the sites whose first shared term correlates
    best with its own. `mean` and `spread` standardize the terms.
    """

    mean: FloatArray
    spread: FloatArray
    neighbours: IntArray
    coefficients: FloatArray

    @classmethod
    def fit(cls, inputs: ForecastInputs, shares: FloatArray) -> Self:
        """Return the regressions fitted to `shares[hour, site]`. NaN values are not learned."""
        if not inputs.has_heavy_tails:
            return cls._least_squares(inputs, shares, PENALTY_HOURS)
        model = cls._least_squares(inputs, shares, ROBUST_PENALTY_HOURS)
        for _ in range(ROBUST_ROUNDS):
            fitted = model.predict(inputs)
            clipped = fitted + (shares - fitted).clip(-MAX_ERROR, MAX_ERROR)
            model = cls._least_squares(inputs, clipped, ROBUST_PENALTY_HOURS)
        return model

    @classmethod
    def _least_squares(cls, inputs: ForecastInputs, shares: FloatArray, penalty_hours: int) -> Self:
        mean = np.array([stats.mean(term, (0, 1)) for term in _terms(inputs)])
        spread = np.array([stats.rms(x - stats.mean(x, (0, 1)), (0, 1)) for x in _terms(inputs)])
        days = inputs.hours.day_index[np.isfinite(shares).any(axis=1)]
        if np.ptp(days) < MIN_DAYS_FOR_SEASONS:
            spread[[n for n, name in enumerate(inputs.terms) if feature_group(name) == SEASON]] = 0
        model = cls(mean, spread, _neighbours(inputs), np.zeros(0))
        terms, own = model._standardized(inputs), 1 + len(mean)
        grams, moments = [], []
        for site in range(len(inputs.sites)):
            is_known = np.isfinite(shares[:, site])
            rows = model._rows(terms, site, len(inputs.terms))[is_known].astype(float)
            grams.append(rows.T @ rows)
            moments.append(rows.T @ shares[is_known, site])
        gram, moment = np.array(grams), np.array(moments)
        penalty, pooled = penalty_hours * np.eye(gram.shape[1]), np.zeros(gram.shape[1])
        # The common model leaves out the other sites' terms, since each site has other neighbours.
        pooled[:own] = np.linalg.solve(
            (gram.sum(axis=0) + penalty)[:own, :own], moment.sum(axis=0)[:own]
        )
        offsets = np.linalg.solve(gram + penalty, (moment - gram @ pooled)[:, :, None])[:, :, 0]
        return replace(model, coefficients=pooled + offsets * inputs.knows_sites)

    def predict(self, inputs: ForecastInputs) -> FloatArray:
        """Return the forecast shares as `[hour, site]`."""
        terms = self._standardized(inputs)
        return np.column_stack(
            [
                self._rows(terms, site, len(inputs.terms)) @ coefficients
                for site, coefficients in enumerate(self.coefficients)
            ]
        )

    def _standardized(self, inputs: ForecastInputs) -> FloatArray:
        """Return the standardized terms as `[hour, site, term]`. A missing value takes the mean."""
        terms = np.stack(_terms(inputs), axis=-1)
        terms -= self.mean
        terms /= np.where(self.spread > 0, self.spread, np.nan)
        names = [*inputs.terms, *inputs.shared_terms]
        is_decaying = np.array([feature_group(name) == LAST_HOURS for name in names])
        limits = np.where(is_decaying, DECAYING_LIMIT, OUTLIER_LIMIT).astype(terms.dtype)
        return np.nan_to_num(terms.clip(-limits, limits, out=terms), copy=False)

    def _rows(self, terms: FloatArray, site: int, own: int) -> FloatArray:
        """Return a site's design matrix. The first `own` terms are not shared."""
        shared_terms = terms[:, self.neighbours[site], own:].reshape(len(terms), -1)
        return np.column_stack(
            [np.ones(len(terms), terms.dtype), terms[:, site, :own], shared_terms]
        )


def _terms(inputs: ForecastInputs) -> list[FloatArray]:
    return [*inputs.terms.values(), *inputs.shared_terms.values()]


def _neighbours(inputs: ForecastInputs) -> IntArray:
    if not inputs.shared_terms:
        return np.arange(len(inputs.sites))[:, None]
    return most_similar(next(iter(inputs.shared_terms.values())))


def most_similar(series: FloatArray) -> IntArray:
    """Return `[site, rank]`: each site itself, then those whose series correlate best with it."""
    centred = series - stats.mean(series)
    standard = np.nan_to_num(stats.ratio(centred, stats.rms(centred)))
    similarity = standard.T @ standard
    np.fill_diagonal(similarity, np.inf)
    return np.argsort(-similarity, axis=1, kind="stable")[:, : 1 + NEIGHBOURS]
