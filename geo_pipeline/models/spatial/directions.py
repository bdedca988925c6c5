"""Predict a direction from the directions at nearby sites, corrected by their usual offsets."""

import numpy as np

from geo_pipeline.core.arrays import FloatArray, IntArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.models import stats

# The number of nearby sites that are used, the site itself included.
MAX_NEIGHBOURS = 12
# The weight of the site's own usual direction. It decides when no neighbour has a value.
USUAL_WEIGHT = 0.1


def nearest_sites(points: FloatArray) -> IntArray:
    """Return the indices of each site's nearest sites as `[site, rank]`, the site included."""
    from scipy.spatial import cKDTree

    return cKDTree(points).query(points, range(1, min(len(points), MAX_NEIGHBOURS) + 1))[1]


def fit_direction_offsets(history: Panel, neighbours: IntArray) -> tuple[FloatArray, FloatArray]:
    """Return each neighbour's usual offset in degrees, and its weight.

    Both are `[site, rank, variable]`. A steadier offset gives a larger weight. The site itself and
    exact copies of it have weight 0.
    """
    offsets, weights = (np.zeros((*neighbours.shape, len(history.variables))) for _ in range(2))
    for index in np.flatnonzero(history.is_circular):
        for rank, neighbour in enumerate(neighbours.T):
            difference = np.radians(
                history.values[:, :, index] - history.values[:, neighbour, index]
            )
            east, north = (np.nan_to_num(stats.mean(part(difference))) for part in (np.sin, np.cos))
            # Steadiness is 1 for a constant offset and 0 for a random offset.
            steadiness = east**2 + north**2
            offsets[:, rank, index] = stats.bearing(east, north)
            is_other = (neighbour != np.arange(len(neighbour))) & (steadiness < 1 - 1e-9)
            weights[:, rank, index] = is_other * steadiness / (1.02 - steadiness)
    return offsets, weights


def predict_direction(
    angles: FloatArray,
    usual: FloatArray,
    neighbours: IntArray,
    offsets: FloatArray,
    weights: FloatArray,
) -> FloatArray:
    """Return one variable's predicted direction in degrees, as `[hour, site]`.

    `angles` and `usual` are `[hour, site]`. `neighbours`, `offsets` and `weights` are
    `[site, rank]`.
    """
    vectors = np.exp(1j * np.radians(np.nan_to_num(angles))) * np.isfinite(angles)
    rotations = weights * np.exp(1j * np.radians(offsets))
    total = USUAL_WEIGHT * np.exp(1j * np.radians(np.nan_to_num(usual)))
    for neighbour, rotation in zip(neighbours.T, rotations.T, strict=True):
        total += vectors[:, neighbour] * rotation
    return stats.bearing(total.imag, total.real)
