"""A forecast with its 10th, 50th and 90th percentiles."""

import numpy as np

from geo_pipeline.network.arrays import FloatArray

# The last axis of every forecaster's result.
COLUMNS = ("forecast", "p10", "p50", "p90")
LEVELS = (0.1, 0.5, 0.9)


def widening(quantiles: FloatArray, actual: FloatArray) -> float:
    """The factor on each side's distance from p50 that puts 80% of `actual` inside the band."""
    low, middle, high = quantiles.T
    reach = np.where(actual < middle, middle - low, high - middle).clip(1e-6)
    factor = np.quantile(np.abs(actual - middle) / reach, LEVELS[-1] - LEVELS[0])
    return float(factor.clip(0.5, 3))


def widen(quantiles: FloatArray, factor: float) -> FloatArray:
    middle = quantiles[..., [1]]
    return middle + factor * (quantiles - middle)
