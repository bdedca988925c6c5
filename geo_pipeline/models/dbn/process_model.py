"""The process model: each site's true value, from its parents and its own lag (section 5.4)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.models.dbn import structures
from geo_pipeline.models.dbn.bge import Bge
from geo_pipeline.models.dbn.equivalence import best_equivalent
from geo_pipeline.models.dbn.hill_climbing import parents_of
from geo_pipeline.models.dbn.moments import Moments
from geo_pipeline.models.dbn.training_data import DbnTrainingData

DbnVariant = Literal["joint", "spatial", "temporal"]
# With a lag weight of 1 or more, the estimates in an outage would grow without bound.
MOST_LAG = 0.999


@dataclass(frozen=True)
class ProcessModel:
    """`x = intercept + weights @ x + lag * x_before + noise` with the given `variance` (eq. 18).

    `x` is `(value - centre) / degree`, and `weights` is `[child, parent]`.
    """

    centre: FloatArray
    degree: FloatArray
    intercept: FloatArray
    weights: FloatArray
    lag: FloatArray
    variance: FloatArray

    @classmethod
    def learn(cls, training: DbnTrainingData, variant: DbnVariant = "joint") -> Self:
        """Steps 5 to 8 of figure 5."""
        if variant == "temporal":
            return cls.fit(training, structures.empty(training.sites))
        arcs = structures.best(spatial_score(training))
        if variant == "spatial":
            return cls.fit(training, arcs, has_lag=False)
        return cls.fit(training, best_equivalent(arcs, training.moments))

    @classmethod
    def fit(cls, training: DbnTrainingData, arcs: BoolArray, has_lag: bool = True) -> Self:
        """The parameters of a given structure, by least squares."""
        sites, moments = training.sites, training.moments
        weights, variance = np.zeros((sites, 2 * sites)), np.zeros(sites)
        for child, row in enumerate(weights):
            given = parents_of(arcs, child) + [sites + child] * has_lag
            row[given] = moments.regress(child, given)
            row[sites:] = row[sites:].clip(-MOST_LAG, MOST_LAG)
            variance[child] = moments.unexplained(child, given, row[given])
        intercept = moments.mean[:sites] - weights @ moments.mean
        spatial, lag = weights[:, :sites], weights[:, sites:].diagonal()
        return cls(training.centre, training.degree, intercept, spatial, lag, variance)

    def scale(self, values: FloatArray) -> FloatArray:
        return (values - self.centre) / self.degree

    def step(self, before: Moments) -> Moments:
        """What to expect of a step, from what is known of the one before."""
        transition = self.transition
        mean = self._spread @ self.intercept + transition @ before.mean
        return Moments(mean, transition @ before.covariance @ transition.T + self._noise)

    @cached_property
    def usual(self) -> Moments:
        """What to expect when nothing is known of the past."""
        from scipy.linalg import solve_discrete_lyapunov

        mean = np.linalg.solve(np.diag(1 - self.lag) - self.weights, self.intercept)
        return Moments(np.asarray(mean), solve_discrete_lyapunov(self.transition, self._noise))

    @cached_property
    def transition(self) -> FloatArray:
        """`[site, other]`: the effect of the other's lag, also by way of the site's ancestors."""
        return self._spread * self.lag

    @property
    def influence(self) -> FloatArray:
        """`[site, other]`: the other's weight in the site's estimate when all else is known."""
        innovation = np.eye(len(self.lag)) - self.weights
        precision = innovation.T / self.variance @ innovation
        return np.eye(len(self.lag)) - precision / precision.diagonal()[:, None]

    @cached_property
    def _spread(self) -> FloatArray:
        return np.asarray(np.linalg.inv(np.eye(len(self.lag)) - self.weights))

    @cached_property
    def _noise(self) -> FloatArray:
        return self._spread * self.variance @ self._spread.T


def spatial_score(training: DbnTrainingData) -> Bge:
    now, moments = slice(training.sites), training.moments
    return Bge(moments.mean[now], moments.covariance[now, now], training.count)
