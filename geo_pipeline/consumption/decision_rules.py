"""Rules that decide whether the difference between a reading and its baseline is unusual."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.models import stats

Decision = tuple[FloatArray, BoolArray]
# The length of a box plot's whisker, in interquartile ranges.
WHISKER = 1.5
# The interquartile range of a normal distribution, in sigmas.
IQR_SIGMAS = 1.349
# An episode continues while the error is above this many sigmas, and above this share of the
# previous hour's error.
CONTINUE_SIGMAS, CONTINUE_SHARE = 2, 0.8
# The error of the median meter is subtracted from all meters' errors, up to this many sigmas.
MAX_SHARED_SIGMAS = 2
# The median meter is used only if this many meters have a reading.
MIN_METERS = 5


class DecisionRule(ABC):
    """A rule for one day. A subclass is a frozen dataclass, with the meter as each last axis."""

    @abstractmethod
    def check(self, clock: IntArray, error: FloatArray, epsilon: FloatArray) -> Decision:
        """Return a probability for each `[hour, meter]`, and whether the hour is unusual.

        `error[hour, meter]` is the reading minus the expected value, for the day's hours so far. An
        hour whose error is NaN is never unusual, and no result may depend on a later hour.
        """


@dataclass(frozen=True)
class LogNormalRule(DecisionRule):
    """PARX's rule: an hour is unusual if the normal density of log(|error|) is below epsilon.

    `mean` and `sigma` are `[clock, meter]`. The density is also low for an almost perfect
    prediction, and `upper_tail_only` keeps such hours from being flagged. An error counts as at
    least `min_error[meter]`, because 0 has no logarithm.
    """

    mean: FloatArray
    sigma: FloatArray
    min_error: FloatArray
    upper_tail_only: bool

    def check(self, clock: IntArray, error: FloatArray, epsilon: FloatArray) -> Decision:
        """Return the density, and whether each hour is unusual."""
        sigma = self.sigma[clock]
        z = (np.log(np.maximum(np.abs(error), self.min_error)) - self.mean[clock]) / sigma
        density = np.exp(-(z**2) / 2) / (sigma * np.sqrt(2 * np.pi))
        return density, (density < epsilon) & ((z > 0) | (not self.upper_tail_only))


@dataclass(frozen=True)
class WhiskerRule(DecisionRule):
    """A box plot's rule: an hour is unusual if it lies beyond the whiskers.

    `lower` and `upper` are the quartiles minus the median, as `[clock, meter]`.
    """

    lower: FloatArray
    upper: FloatArray

    def check(self, clock: IntArray, error: FloatArray, epsilon: FloatArray) -> Decision:
        """Return the two-sided normal tail probability, and whether each hour is unusual."""
        lower, upper = self.lower[clock], self.upper[clock]
        box = upper - lower
        sigmas = np.nan_to_num(stats.ratio(np.abs(error) * IQR_SIGMAS, box), nan=np.inf)
        is_outside = (error < lower - WHISKER * box) | (error > upper + WHISKER * box)
        return 2 * ndtr(-sigmas), is_outside


@dataclass(frozen=True)
class CantelliRule(DecisionRule):
    """An episode begins when Cantelli's bound on the error's probability is below epsilon.

    A smaller error is enough to continue an episode. `sigma` is `[clock, meter]`. `ongoing[meter]`
    is the error of the previous day's last hour if that hour was unusual, and otherwise 0.
    """

    sigma: FloatArray
    ongoing: FloatArray

    def check(self, clock: IntArray, error: FloatArray, epsilon: FloatArray) -> Decision:
        """Return the bound, 1 / (1 + sigmas²), and whether each hour is unusual."""
        sigmas = error / self.sigma[clock]
        is_enough = np.isfinite(sigmas).sum(axis=1) >= MIN_METERS
        shared = np.where(is_enough, stats.median(sigmas, axis=1), 0)
        shared = shared.clip(-MAX_SHARED_SIGMAS, MAX_SHARED_SIGMAS)[:, None]
        sigmas -= np.where(sigmas * shared > 0, shared, 0).clip(-np.abs(sigmas), np.abs(sigmas))
        probability = 1 / (1 + sigmas**2)
        is_unusual, last = probability < epsilon, self.ongoing
        for hour, now in enumerate(error):
            continues = (last != 0) & (now * np.sign(last) > CONTINUE_SHARE * np.abs(last))
            is_unusual[hour] |= continues & (np.abs(sigmas[hour]) > CONTINUE_SIGMAS)
            last = np.where(np.isnan(now), last, now * is_unusual[hour])
        return probability, is_unusual
