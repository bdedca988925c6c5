"""Statistics of values with gaps, and of directions. With nothing to go on, each gives NaN."""

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray

Axis = int | tuple[int, ...]
# With fewer sites, a single odd one would drag their median along.
FEWEST_SITES = 3


def ratio(top: FloatArray, bottom: FloatArray) -> FloatArray:
    return top / np.where(bottom == 0, np.nan, bottom)


def mean(values: FloatArray, axis: Axis = 0) -> FloatArray:
    return ratio(np.nansum(values, axis), np.isfinite(values).sum(axis))


def rms(values: FloatArray, axis: Axis = 0) -> FloatArray:
    return np.sqrt(mean(values**2, axis))


def highest(values: FloatArray, axis: Axis = 0) -> FloatArray:
    return np.fmax.reduce(values, axis, initial=np.nan)


def lowest(values: FloatArray, axis: Axis = 0) -> FloatArray:
    return np.fmin.reduce(values, axis, initial=np.nan)


def varies(values: FloatArray) -> BoolArray:
    """Whether the values along the first axis are not all the same."""
    return highest(values) > lowest(values)


def quantile(values: FloatArray, level: float, axis: int = 0) -> FloatArray:
    """As `np.nanquantile`, which loops over series in Python and warns of the empty ones."""
    ordered = np.sort(values, axis)  # NaN goes last
    rank = level * (np.isfinite(values).sum(axis, keepdims=True) - 1).clip(0)
    below, above = (
        np.take_along_axis(ordered, index.astype(int), axis)
        for index in (np.floor(rank), np.ceil(rank))
    )
    return (below + (above - below) * (rank % 1)).squeeze(axis)


def median(values: FloatArray, axis: int = 0) -> FloatArray:
    return quantile(values, 0.5, axis)


def most_common(values: FloatArray, most: int) -> FloatArray:
    choices, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    return choices[np.argsort(-counts, kind="stable")[:most]]


def sample_cells(is_known: BoolArray, most: int) -> tuple[IntArray, ...]:
    """The places of the known cells, or of `most` of them at random."""
    cells = np.random.default_rng(0).permutation(np.flatnonzero(is_known))[:most]
    return np.unravel_index(np.sort(cells), is_known.shape)


def median_site(values: FloatArray) -> FloatArray:
    """From `[hour, site, variable]` to `[hour, 1, variable]`: what the sites have in common."""
    is_enough = np.isfinite(values).sum(axis=1) >= FEWEST_SITES
    return np.where(is_enough, median(values, axis=1), np.nan)[:, None]


def bearing(east: FloatArray, north: FloatArray) -> FloatArray:
    """The direction of a vector in degrees, from 0 up to 360."""
    return np.degrees(np.arctan2(east, north)).round(8) % 360


def difference(values: FloatArray, others: FloatArray, is_circular: BoolArray) -> FloatArray:
    """`values - others`; for the circular variables of the last axis, the short way round."""
    plain = values - others
    plain[..., is_circular] = (plain[..., is_circular] + 180) % 360 - 180
    return plain


def centre(values: FloatArray, is_circular: BoolArray) -> FloatArray:
    """The mean along the first axis; for circular variables, that of their unit vectors."""
    means = mean(values)
    angles = np.radians(values[..., is_circular])
    means[..., is_circular] = bearing(mean(np.sin(angles)), mean(np.cos(angles)))
    return means
