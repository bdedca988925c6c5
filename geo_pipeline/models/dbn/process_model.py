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
MAX_LAG_WEIGHT = 0.999


@dataclass(frozen=True)
class ProcessModel:
    """The model `x = intercept + weights @ x + lag * x_before + noise` (eq. 18).

    `x` is `(value - centre) / degree`, and `weights` is `[child, parent]`. `variance` is the
    variance of each site's noise.
    """

    centre: FloatArray
    degree: FloatArray
    intercept: FloatArray
    weights: FloatArray
    lag: FloatArray
    variance: FloatArray

    @classmethod
    def learn(cls, training: DbnTrainingData, variant: DbnVariant = "joint") -> Self:
        """Return a model with learned structure and weights (figure 5, steps 5 to 8)."""
        if variant == "temporal":
            return cls.fit(training, structures.empty(training.sites))
        arcs = structures.best(spatial_score(training))
        if variant == "spatial":
            return cls.fit(training, arcs, has_lag=False)
        return cls.fit(training, best_equivalent(arcs, training.moments))

    @classmethod
    def fit(cls, training: DbnTrainingData, arcs: BoolArray, has_lag: bool = True) -> Self:
        """Return the model with this structure, with weights from least squares."""
        sites, moments = training.sites, training.moments
        weights, variance = np.zeros((sites, 2 * sites)), np.zeros(sites)
        for child, row in enumerate(weights):
            given = parents_of(arcs, child) + [sites + child] * has_lag
            row[given] = moments.regress(child, given)
            row[sites:] = row[sites:].clip(-MAX_LAG_WEIGHT, MAX_LAG_WEIGHT)
            variance[child] = moments.unexplained(child, given, row[given])
        intercept = moments.mean[:sites] - weights @ moments.mean
        spatial, lag = weights[:, :sites], weights[:, sites:].diagonal()
        return cls(training.centre, training.degree, intercept, spatial, lag, variance)

    def scale(self, values: FloatArray) -> FloatArray:
        """Return the values on the model's scale."""
        return (values - self.centre) / self.degree

    def step(self, before: Moments) -> Moments:
        """Return the distribution of a step, given the distribution of the step before."""
        transition = self.transition
        mean = self._total_effects @ self.intercept + transition @ before.mean
        return Moments(mean, transition @ before.covariance @ transition.T + self._noise_covariance)

    @cached_property
    def usual(self) -> Moments:
        """Return the long-run distribution, which applies when nothing is known of the past."""
        from scipy.linalg import solve_discrete_lyapunov

        mean = np.linalg.solve(np.diag(1 - self.lag) - self.weights, self.intercept)
        return Moments(
            np.asarray(mean), solve_discrete_lyapunov(self.transition, self._noise_covariance)
        )

    @cached_property
    def transition(self) -> FloatArray:
        """Return `[site, other]`: the direct and indirect effect of the other site's lag."""
        return self._total_effects * self.lag

    @property
    def influence(self) -> FloatArray:
        """Return `[site, other]`: the other site's weight in an estimate from all other sites."""
        innovation = np.eye(len(self.lag)) - self.weights
        precision = innovation.T / self.variance @ innovation
        return np.eye(len(self.lag)) - precision / precision.diagonal()[:, None]

    @cached_property
    def _total_effects(self) -> FloatArray:
        return np.asarray(np.linalg.inv(np.eye(len(self.lag)) - self.weights))

    @cached_property
    def _noise_covariance(self) -> FloatArray:
        return self._total_effects * self.variance @ self._total_effects.T


def spatial_score(training: DbnTrainingData) -> Bge:
    """Return the BGe score for the training data without its lags."""
    now, moments = slice(training.sites), training.moments
    return Bge(moments.mean[now], moments.covariance[now, now], training.count)
