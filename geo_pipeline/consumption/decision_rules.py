"""When an error is unusual. Each rule gives a probability and a verdict for `[hour, meter]`."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.models import stats

Judgement = tuple[FloatArray, BoolArray]
WHISKER, QUARTILES_IN_SIGMAS = 1.5, 1.349
# An episode goes on while the error is this many sigmas, and this share of the hour before's.
GOES_ON, HOLDS = 2, 0.8
# What the median meter does excuses the others, up to this many sigmas.
SHARED, FEWEST_METERS = 2, 5


@dataclass(frozen=True)
class LogNormal:
    """PARX's rule: the normal density of the logarithm of the absolute error, below epsilon.

    The density is also low where a prediction is all but perfect; `is_upper` spares those hours.
    An error counts as at least `smallest[meter]`, since 0 has no logarithm.
    """

    mean: FloatArray
    sigma: FloatArray
    smallest: FloatArray
    is_upper: bool

    def judge(self, clock: IntArray, error: FloatArray, epsilon: FloatArray) -> Judgement:
        sigma = self.sigma[clock]
        apart = (np.log(np.maximum(np.abs(error), self.smallest)) - self.mean[clock]) / sigma
        density = np.exp(-(apart**2) / 2) / (sigma * np.sqrt(2 * np.pi))
        return density, (density < epsilon) & ((apart > 0) | (not self.is_upper))


@dataclass(frozen=True)
class Fences:
    """A box plot's rule. The quartiles are given as errors from the median."""

    lower: FloatArray
    upper: FloatArray

    def judge(self, clock: IntArray, error: FloatArray, epsilon: FloatArray) -> Judgement:
        lower, upper = self.lower[clock], self.upper[clock]
        box = upper - lower
        sigmas = np.nan_to_num(stats.ratio(np.abs(error) * QUARTILES_IN_SIGMAS, box), nan=np.inf)
        is_outside = (error < lower - WHISKER * box) | (error > upper + WHISKER * box)
        return 2 * ndtr(-sigmas), is_outside


@dataclass(frozen=True)
class Surprise:
    """An episode begins where Cantelli's bound on the error's chance falls below epsilon.

    It takes less to go on than to begin. `ongoing[meter]` is the error of the hour before the
    first, if that was unusual, and else 0.
    """

    sigma: FloatArray
    ongoing: FloatArray

    def judge(self, clock: IntArray, error: FloatArray, epsilon: FloatArray) -> Judgement:
        sigmas = error / self.sigma[clock]
        is_enough = np.isfinite(sigmas).sum(axis=1) >= FEWEST_METERS
        shared = np.where(is_enough, stats.median(sigmas, axis=1), 0).clip(-SHARED, SHARED)
        sigmas -= np.where(sigmas * shared[:, None] > 0, shared[:, None], 0).clip(
            -np.abs(sigmas), np.abs(sigmas)
        )
        chance = 1 / (1 + sigmas**2)
        is_unusual, last = chance < epsilon, self.ongoing
        for hour, now in enumerate(error):
            holds = (last != 0) & (now * np.sign(last) > HOLDS * np.abs(last))
            is_unusual[hour] |= holds & (np.abs(sigmas[hour]) > GOES_ON)
            last = np.where(np.isnan(now), last, now * is_unusual[hour])
        return chance, is_unusual
