"""Statistics of arrays with gaps, and of directions.

A gap is NaN. A statistic of no values is NaN, and raises no warning.
"""

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray

Axis = int | tuple[int, ...]
# Sites needed for a median over sites. With fewer, one faulty site would move the median.
MIN_SITES = 3
# The share at each end of a series that `trimmed_range` ignores, so that faults do not set a scale.
TRIMMED_SHARE = 0.002


def ratio(top: FloatArray, bottom: FloatArray) -> FloatArray:
    """Return `top / bottom`, and NaN where `bottom` is 0."""
    return top / np.where(bottom == 0, np.nan, bottom)


def mean(values: FloatArray, axis: Axis = 0) -> FloatArray:
    """Return the mean along an axis, ignoring gaps."""
    return ratio(np.nansum(values, axis), np.isfinite(values).sum(axis))


def rms(values: FloatArray, axis: Axis = 0) -> FloatArray:
    """Return the root mean square along an axis, ignoring gaps."""
    return np.sqrt(mean(values**2, axis))


def highest(values: FloatArray, axis: Axis = 0) -> FloatArray:
    """Return the maximum along an axis, ignoring gaps."""
    return np.fmax.reduce(values, axis, initial=np.nan)


def lowest(values: FloatArray, axis: Axis = 0) -> FloatArray:
    """Return the minimum along an axis, ignoring gaps."""
    return np.fmin.reduce(values, axis, initial=np.nan)


def varies(values: FloatArray) -> BoolArray:
    """Return whether each series has at least two different values along the first axis."""
    return highest(values) > lowest(values)


def quantile(values: FloatArray, level: float, axis: int = 0) -> FloatArray:
    """Return the quantile at `level` (0 to 1) along an axis, ignoring gaps.

    `np.nanquantile` gives the same result, but loops in Python and warns about empty series.
    """
    ordered = np.sort(values, axis)  # NaN sorts last
    rank = level * (np.isfinite(values).sum(axis, keepdims=True) - 1).clip(0)
    below, above = (
        np.take_along_axis(ordered, index.astype(int), axis)
        for index in (np.floor(rank), np.ceil(rank))
    )
    return (below + (above - below) * (rank % 1)).squeeze(axis)


def median(values: FloatArray, axis: int = 0) -> FloatArray:
    """Return the median along an axis, ignoring gaps."""
    return quantile(values, 0.5, axis)


def trimmed_range(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the low and high end of each series along the first axis, without its extremes."""
    return quantile(values, TRIMMED_SHARE), quantile(values, 1 - TRIMMED_SHARE)


def most_common(values: FloatArray, limit: int) -> FloatArray:
    """Return up to `limit` distinct values, the most frequent first."""
    choices, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    return choices[np.argsort(-counts, kind="stable")[:limit]]


def sample_cells(is_known: BoolArray, limit: int) -> tuple[IntArray, ...]:
    """Return the indices of the true cells, one array per axis.

    If there are more than `limit` true cells, a random sample with a fixed seed is returned.
    """
    cells = np.random.default_rng(0).permutation(np.flatnonzero(is_known))[:limit]
    return np.unravel_index(np.sort(cells), is_known.shape)


def median_site(values: FloatArray) -> FloatArray:
    """Return the median over sites of `[hour, site, variable]`, as `[hour, 1, variable]`.

    The result is NaN where too few sites have a value.
    """
    is_enough = np.isfinite(values).sum(axis=1) >= MIN_SITES
    return np.where(is_enough, median(values, axis=1), np.nan)[:, None]


def bearing(east: FloatArray, north: FloatArray) -> FloatArray:
    """Return the direction of a vector in degrees clockwise from north, from 0 up to 360."""
    return np.degrees(np.arctan2(east, north)).round(8) % 360


def difference(values: FloatArray, others: FloatArray, is_circular: BoolArray) -> FloatArray:
    """Return `values - others`. For circular variables, the result is from -180 to 180 degrees.

    `is_circular` has one entry for each variable on the last axis.
    """
    plain = values - others
    plain[..., is_circular] = (plain[..., is_circular] + 180) % 360 - 180
    return plain


def centre(values: FloatArray, is_circular: BoolArray) -> FloatArray:
    """Return the mean along the first axis. Circular variables are averaged as unit vectors."""
    means = mean(values)
    angles = np.radians(values[..., is_circular])
    means[..., is_circular] = bearing(mean(np.sin(angles)), mean(np.cos(angles)))
    return means
