"""Statistics of arrays with gaps, and of directions.

A gap is NaN. A statistic of no values is NaN, and raises no warning.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray

Axis = int | tuple[int, ...]
# Sites needed for a median over sites. With fewer, one faulty site would move the median.
MIN_SITES = 3
# The share at each end of a series that `trimmed_range` ignores, so that faults do not set a scale.
TRIMMED_SHARE = 0.002
# 95% of a normal distribution is within this many standard deviations of its mean.
NORMAL_95 = 1.96
# Below this correlation, `robust_line` shrinks its slope.
WEAK_CORRELATION = 0.6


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
    if not values.shape[axis]:
        return mean(values, axis)
    ordered = np.sort(values, axis)  # NaN sorts last
    if values.ndim == 1:  # several times faster than the general case
        count = int(np.isfinite(values).sum())
        low, share = divmod(level * max(count - 1, 0), 1)
        lower, upper = ordered[int(low)], ordered[int(low) + (share > 0)]
        return lower + (upper - lower) * share
    if values.ndim == 2 and axis == 0:  # twice as fast for a small table
        rank = level * np.maximum(np.isfinite(values).sum(0) - 1, 0)
        rows, columns = rank.astype(int), np.arange(len(rank))
        below, above = ordered[rows, columns], ordered[rows + (rank > rows), columns]
        return below + (above - below) * (rank - rows)
    rank = level * (np.isfinite(values).sum(axis, keepdims=True) - 1).clip(0)
    below, above = (
        np.take_along_axis(ordered, index.astype(int), axis)
        for index in (np.floor(rank), np.ceil(rank))
    )
    return (below + (above - below) * (rank % 1)).squeeze(axis)


def median(values: FloatArray, axis: int = 0) -> FloatArray:
    """Return the median along an axis, ignoring gaps."""
    return quantile(values, 0.5, axis)


def median_of_few(arrays: Sequence[FloatArray]) -> FloatArray:
    """Return the `median` of a few arrays of one shape. It is faster than sorting a short axis."""
    ordered: list[FloatArray] = []
    for values in arrays:
        for place, known in enumerate(ordered):
            # Only `maximum` keeps NaN, so gaps move to the end.
            ordered[place], values = np.fmin(known, values), np.maximum(known, values)
        ordered.append(values)
    middle = ordered[0].copy()
    for last in range(1, len(ordered)):
        below, above = ordered[last // 2], ordered[(last + 1) // 2]
        is_known = ~np.isnan(ordered[last])
        np.copyto(middle, below + (above - below) * 0.5 if last % 2 else below, where=is_known)
    return middle


def weighted_median(values: FloatArray, weights: FloatArray) -> FloatArray:
    """Return the weighted median along the last axis. `np.quantile` refuses weights of all 0."""
    if not values.shape[-1]:
        return np.full(values.shape[:-1], np.nan)
    order = np.argsort(values, axis=-1)
    totals = np.take_along_axis(weights, order, axis=-1).cumsum(axis=-1)
    middle = (totals < totals[..., -1:] / 2).sum(axis=-1, keepdims=True)
    return np.take_along_axis(values, np.take_along_axis(order, middle, axis=-1), axis=-1)[..., 0]


def robust_sigma(values: FloatArray) -> FloatArray:
    """Return a standard deviation around 0 along the first axis that tolerates 20% of outliers.

    Zeros are ignored, because most values of a variable such as light at night are 0.
    """
    sizes = np.abs(values)
    # 68% of normal values are within one standard deviation.
    return quantile(np.where(sizes > 1e-9, sizes, np.nan), 0.68)


class Line(NamedTuple):
    """A straight line for each series, with the size of its errors and the correlation."""

    intercept: FloatArray
    slope: FloatArray
    sigma: FloatArray
    correlation: FloatArray


def robust_line(x: FloatArray, y: FloatArray, min_pairs: int) -> Line:
    """Return a line through the pairs along the first axis, without their outliers.

    The slope is the ratio of the spreads, so a large `x` predicts an equally large `y`. Least
    squares would predict too little. Only a weak correlation makes the slope smaller. The intercept
    is NaN for a series with fewer than `min_pairs` pairs.
    """
    is_kept = np.ones(np.broadcast_shapes(x.shape, y.shape), bool)
    for each in (x, y):
        from_median = each - median(each)
        is_kept &= np.abs(from_median) <= 4 * np.nan_to_num(robust_sigma(from_median))
    is_enough = np.isfinite(x + y).sum(axis=0) >= min_pairs
    for _ in range(2):
        count = is_kept.sum(axis=0).clip(1)
        x_mean, y_mean = (np.where(is_kept, each, 0).sum(axis=0) / count for each in (x, y))
        dx, dy = np.where(is_kept, x - x_mean, 0), np.where(is_kept, y - y_mean, 0)
        xx, xy, yy = (np.einsum("i...,i...->...", *pair) for pair in ((dx, dx), (dx, dy), (dy, dy)))
        correlation = np.nan_to_num(ratio(xy, np.sqrt(xx * yy)))
        slope = np.nan_to_num(ratio(xy, xx)) / np.abs(correlation).clip(WEAK_CORRELATION)
        intercept = np.where(is_enough, y_mean - slope * x_mean, np.nan)
        errors = y - intercept - slope * x
        sigma = robust_sigma(errors)
        is_kept = np.abs(errors) <= 3 * np.nan_to_num(sigma) + 1e-9
    return Line(intercept, slope, sigma, correlation)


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


def first_copies(values: FloatArray) -> IntArray:
    """Return for each series the first series of the same variable that has identical values.

    `values` is `[hour, site, variable]`. The series are numbered by site, and then by variable.
    """
    count, first = values.shape[2], dict[tuple[int, bytes], int]()
    series = np.ascontiguousarray(values.reshape(len(values), -1).T)
    return np.array(
        [first.setdefault((n % count, each.tobytes()), n) for n, each in enumerate(series)]
    )


def bearing(east: FloatArray, north: FloatArray) -> FloatArray:
    """Return the direction of a vector in degrees clockwise from north, from 0 up to 360."""
    return np.degrees(np.arctan2(east, north)).round(8) % 360


def difference(values: FloatArray, others: FloatArray, is_circular: BoolArray) -> FloatArray:
    """Return `values - others`. For circular variables, the result is from -180 to 180 degrees.

    `is_circular` has one entry for each variable on the last axis.
    """
    plain = values - others
    for index in np.flatnonzero(is_circular):
        turned = plain[..., index] + 180
        plain[..., index] = turned - 360 * np.floor(turned / 360) - 180  # faster than `%`
    return plain


def centre(values: FloatArray, is_circular: BoolArray) -> FloatArray:
    """Return the mean along the first axis. Circular variables are averaged as unit vectors."""
    means = mean(values)
    angles = np.radians(values[..., is_circular])
    means[..., is_circular] = bearing(mean(np.sin(angles)), mean(np.cos(angles)))
    return means
