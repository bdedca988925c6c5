"""A ridge regression for each site, on its own terms and its neighbours'."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import FloatArray, IntArray
from geo_pipeline.forecast.forecast_inputs import SEASON, WILD, ForecastInputs, subject_of
from geo_pipeline.models import stats

NEIGHBOURS = 6
# A site's coefficients are drawn to those of all sites with the weight of this many hours.
PENALTY_HOURS = 400
# From a shorter history, a season's terms learn a passing trend and carry it on.
FEWEST_DAYS_FOR_SEASONS = 300


@dataclass(frozen=True)
class SiteRidge:
    """`coefficients[site]` are for 1, its terms, and the shared terms of its `circle[site]`.

    A circle is the site itself, and then those whose first shared term is most like its own.
    """

    mean: FloatArray
    spread: FloatArray
    circle: IntArray
    coefficients: FloatArray

    @classmethod
    def fit(cls, inputs: ForecastInputs, shares: FloatArray) -> Self:
        mean = np.array([stats.mean(term, (0, 1)) for term in _terms(inputs)])
        spread = np.array([stats.rms(x - stats.mean(x, (0, 1)), (0, 1)) for x in _terms(inputs)])
        days = inputs.hours.day_index[np.isfinite(shares).any(axis=1)]
        if np.ptp(days) < FEWEST_DAYS_FOR_SEASONS:
            spread[[n for n, name in enumerate(inputs.terms) if subject_of(name) == SEASON]] = 0
        model = cls(mean, spread, _circles(inputs), np.zeros(0))
        terms, own = model._standard(inputs), 1 + len(mean)
        grams, moments = [], []
        for site in range(len(inputs.sites)):
            is_known = np.isfinite(shares[:, site])
            rows = model._rows(terms, site, len(inputs.terms))[is_known].astype(float)
            grams.append(rows.T @ rows)
            moments.append(rows.T @ shares[is_known, site])
        gram, moment = np.array(grams), np.array(moments)
        penalty, pooled = PENALTY_HOURS * np.eye(gram.shape[1]), np.zeros(gram.shape[1])
        pooled[:own] = np.linalg.solve(
            (gram.sum(axis=0) + penalty)[:own, :own], moment.sum(axis=0)[:own]
        )
        apart = np.linalg.solve(gram + penalty, (moment - gram @ pooled)[:, :, None])[:, :, 0]
        return replace(model, coefficients=pooled + apart * inputs.knows_sites)

    def predict(self, inputs: ForecastInputs) -> FloatArray:
        terms = self._standard(inputs)
        return np.column_stack(
            [
                self._rows(terms, site, len(inputs.terms)) @ coefficients
                for site, coefficients in enumerate(self.coefficients)
            ]
        )

    def _standard(self, inputs: ForecastInputs) -> FloatArray:
        """`[hour, site, term]`, in standard deviations. A gap takes the mean."""
        terms = np.stack(_terms(inputs), axis=-1)
        terms -= self.mean
        terms /= np.where(self.spread > 0, self.spread, np.nan)
        return np.nan_to_num(terms.clip(-WILD, WILD, out=terms), copy=False)

    def _rows(self, terms: FloatArray, site: int, own: int) -> FloatArray:
        shared = terms[:, self.circle[site], own:].reshape(len(terms), -1)
        return np.column_stack([np.ones(len(terms), terms.dtype), terms[:, site, :own], shared])


def _terms(inputs: ForecastInputs) -> list[FloatArray]:
    return [*inputs.terms.values(), *inputs.shared.values()]


def _circles(inputs: ForecastInputs) -> IntArray:
    if not inputs.shared:
        return np.arange(len(inputs.sites))[:, None]
    series = next(iter(inputs.shared.values()))
    apart = series - stats.mean(series)
    standard = np.nan_to_num(stats.ratio(apart, stats.rms(apart)))
    likeness = standard.T @ standard
    np.fill_diagonal(likeness, np.inf)
    return np.argsort(-likeness, axis=1, kind="stable")[:, : 1 + NEIGHBOURS]
