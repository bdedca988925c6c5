"""The BGe score: the log probability of the data, given a structure (section 5.1)."""

from collections.abc import Iterable
from functools import cache
from math import lgamma, log, pi

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray

# The prior is the paper's default: independent standard normal sites. The paper does not give its
# strength. Here v is one row, and alpha is the number of sites plus 2, the smallest whole number
# that eq. 5 allows.
PRIOR_ROWS, EXTRA_FREEDOM = 1, 2


class Bge:
    """Scores structures, for `count` rows of data with the given mean and covariance."""

    def __init__(self, mean: FloatArray, covariance: FloatArray, count: float) -> None:
        self.sites, self._count = len(mean), count
        self._freedom = self.sites + EXTRA_FREEDOM
        self._prior = PRIOR_ROWS * (EXTRA_FREEDOM - 1) / (PRIOR_ROWS + 1)  # eq. 5
        shift = PRIOR_ROWS * count / (PRIOR_ROWS + count) * np.outer(mean, mean)
        self._posterior = self._prior * np.eye(self.sites) + count * covariance + shift  # eq. 4
        self._by_size = [self._constant(size) for size in range(self.sites + 1)]
        self._evidence = cache(self._evidence_of)

    def total(self, arcs: BoolArray) -> float:
        """Return the score of a whole structure (eq. 9)."""
        return sum(
            self.local(child, np.flatnonzero(row).tolist()) for child, row in enumerate(arcs)
        )

    def local(self, child: int, parents: Iterable[int]) -> float:
        """Return one site's term of the score, given its parents."""
        given = frozenset(parents)
        return self._evidence(given | {child}) - self._evidence(given)

    def _evidence_of(self, sites: frozenset[int]) -> float:
        """Return the log probability of the data of these sites alone (eq. 10)."""
        kept = sorted(sites)
        _, log_determinant = np.linalg.slogdet(self._posterior.take(kept, 0).take(kept, 1))
        return self._by_size[len(kept)] - (self._freedom + self._count) / 2 * float(log_determinant)

    def _constant(self, size: int) -> float:
        """Return the terms that depend only on the number of sites (eq. 11 and 12).

        The powers of 2 and pi from eq. 8 are cancelled.
        """
        count, freedom = self._count, self._freedom
        gammas = (
            lgamma((freedom + count - i) / 2) - lgamma((freedom - i) / 2) for i in range(size)
        )
        each = log(PRIOR_ROWS / (PRIOR_ROWS + count)) - count * log(pi) + freedom * log(self._prior)
        return size * each / 2 + sum(gammas)
