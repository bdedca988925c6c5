"""The BGe score: the log probability of the data, given a structure (section 5.1)."""

from collections.abc import Iterable
from functools import cache
from math import lgamma, log, pi

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray

# The prior is the paper's, of independent standard normal sites. It leaves the prior's strength
# open: we take one row (v), and the fewest degrees of freedom (alpha) that eq. 5 allows.
PRIOR_ROWS, SPARE_FREEDOM = 1, 2


class Bge:
    """Scores structures on `count` rows with the given mean and covariance."""

    def __init__(self, mean: FloatArray, covariance: FloatArray, count: float) -> None:
        self.sites, self._count = len(mean), count
        self._freedom = self.sites + SPARE_FREEDOM
        self._prior = PRIOR_ROWS * (SPARE_FREEDOM - 1) / (PRIOR_ROWS + 1)  # eq. 5
        shift = PRIOR_ROWS * count / (PRIOR_ROWS + count) * np.outer(mean, mean)
        self._posterior = self._prior * np.eye(self.sites) + count * covariance + shift  # eq. 4
        self._by_size = [self._constant(size) for size in range(self.sites + 1)]
        self._evidence = cache(self._evidence_of)

    def total(self, arcs: BoolArray) -> float:
        """Eq. 9."""
        return sum(
            self.local(child, np.flatnonzero(row).tolist()) for child, row in enumerate(arcs)
        )

    def local(self, child: int, parents: Iterable[int]) -> float:
        given = frozenset(parents)
        return self._evidence(given | {child}) - self._evidence(given)

    def _evidence_of(self, sites: frozenset[int]) -> float:
        """Eq. 10, for these sites alone."""
        kept = sorted(sites)
        _, volume = np.linalg.slogdet(self._posterior.take(kept, 0).take(kept, 1))
        return self._by_size[len(kept)] - (self._freedom + self._count) / 2 * float(volume)

    def _constant(self, size: int) -> float:
        """Eq. 11 and 12, with the powers of 2 and pi in eq. 8 cancelled."""
        count, freedom = self._count, self._freedom
        gammas = (
            lgamma((freedom + count - i) / 2) - lgamma((freedom - i) / 2) for i in range(size)
        )
        each = log(PRIOR_ROWS / (PRIOR_ROWS + count)) - count * log(pi) + freedom * log(self._prior)
        return size * each / 2 + sum(gammas)
