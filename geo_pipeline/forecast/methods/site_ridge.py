"""A ridge regression for each site. It is the first step of the method `auto`."""

from collections.abc import Iterator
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
from geo_pipeline.models.input_columns import stack_arrays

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
        mean = np.array([stats.mean(term, (0, 1)) for term in _terms(inputs)])
        pairs = zip(_terms(inputs), mean, strict=True)
        spread = np.array([stats.rms(term - centre, (0, 1)) for term, centre in pairs])
        days = inputs.hours.day_index[np.isfinite(shares).any(axis=1)]
        if np.ptp(days) < MIN_DAYS_FOR_SEASONS:
            spread[[n for n, name in enumerate(inputs.terms) if feature_group(name) == SEASON]] = 0
        model = cls(mean, spread, _neighbours(inputs), np.zeros(0))
        terms, is_robust = model._standardized(inputs), inputs.has_heavy_tails
        is_known, own = np.isfinite(shares), len(inputs.terms)

        def known_rows() -> Iterator[FloatArray]:
            for site, hours in enumerate(is_known.T):
                yield model._rows(terms, site, own)[hours].astype(float)

        gram, target = np.array([rows.T @ rows for rows in known_rows()]), shares
        for number in range(1 + ROBUST_ROUNDS * is_robust):
            if number:
                fitted = model._predict(terms, own)
                target = fitted + (shares - fitted).clip(-MAX_ERROR, MAX_ERROR)
            moment = np.array(
                [rows.T @ target[is_known[:, site], site] for site, rows in enumerate(known_rows())]
            )
            penalty = ROBUST_PENALTY_HOURS if is_robust else PENALTY_HOURS
            pooled, offsets = _solve(gram, moment, penalty, 1 + len(mean))
            model = replace(model, coefficients=pooled + offsets * inputs.knows_sites)
        return model

    def predict(self, inputs: ForecastInputs) -> FloatArray:
        """Return the forecast shares as `[hour, site]`."""
        return self._predict(self._standardized(inputs), len(inputs.terms))

    def _predict(self, terms: FloatArray, own: int) -> FloatArray:
        return np.column_stack(
            [self._rows(terms, site, own) @ each for site, each in enumerate(self.coefficients)]
        )

    def _standardized(self, inputs: ForecastInputs) -> FloatArray:
        """Return the standardized terms as `[hour, site, term]`. A missing value takes the mean."""
        terms = stack_arrays(_terms(inputs))
        terms -= self.mean
        terms /= np.where(self.spread > 0, self.spread, np.nan)
        names = [*inputs.terms, *inputs.shared_terms]
        is_decaying = np.array([feature_group(name) == LAST_HOURS for name in names])
        limits = np.where(is_decaying, DECAYING_LIMIT, OUTLIER_LIMIT).astype(terms.dtype)
        terms.clip(-limits, limits, out=terms)
        terms[np.isnan(terms)] = 0
        return terms

    def _rows(self, terms: FloatArray, site: int, own: int) -> FloatArray:
        """Return a site's design matrix. The first `own` terms are not shared."""
        shared_terms = terms[:, self.neighbours[site], own:].reshape(len(terms), -1)
        return np.column_stack(
            [np.ones(len(terms), terms.dtype), terms[:, site, :own], shared_terms]
        )


def _solve(
    gram: FloatArray, moment: FloatArray, penalty_hours: int, own: int
) -> tuple[FloatArray, FloatArray]:
    """Return the coefficients of the common model, and each site's offsets from them.

    The common model has only the first `own` terms, since each site has other neighbours.
    """
    penalty, pooled = penalty_hours * np.eye(gram.shape[1]), np.zeros(gram.shape[1])
    pooled[:own] = np.linalg.solve(
        (gram.sum(axis=0) + penalty)[:own, :own], moment.sum(axis=0)[:own]
    )
    offsets = np.linalg.solve(gram + penalty, (moment - gram @ pooled)[:, :, None])
    return pooled, offsets[:, :, 0].astype(float)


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
