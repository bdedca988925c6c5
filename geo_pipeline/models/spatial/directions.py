"""A site's direction, from those of nearby sites, each turned by how it usually differs."""

import numpy as np

from geo_pipeline.core.arrays import FloatArray, IntArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.models import stats

MOST_GUIDES = 12
# The weight of a site's usual direction, which counts where no guide has a value.
USUAL = 0.1


def guides_of(places: FloatArray) -> IntArray:
    """`[site, rank]`: the nearest sites, itself among them."""
    from scipy.spatial import cKDTree

    return cKDTree(places).query(places, range(1, min(len(places), MOST_GUIDES) + 1))[1]


def turns_of(history: Panel, guides: IntArray) -> tuple[FloatArray, FloatArray]:
    """As `[site, guide, variable]`: how a site's direction differs, and that guide's weight."""
    turns, trust = (np.zeros((*guides.shape, len(history.variables))) for _ in range(2))
    for index in np.flatnonzero(history.is_circular):
        for rank, guide in enumerate(guides.T):
            apart = np.radians(history.values[:, :, index] - history.values[:, guide, index])
            east, north = (np.nan_to_num(stats.mean(part(apart))) for part in (np.sin, np.cos))
            steadiness = east**2 + north**2
            turns[:, rank, index] = stats.bearing(east, north)
            is_other = (guide != np.arange(len(guide))) & (steadiness < 1 - 1e-9)
            trust[:, rank, index] = is_other * steadiness / (1.02 - steadiness)
    return turns, trust


def guided(
    angles: FloatArray, usual: FloatArray, guides: IntArray, turns: FloatArray, trust: FloatArray
) -> FloatArray:
    """Of one variable. `angles`, `usual` and the result are `[hour, site]`, in degrees."""
    arrows = np.exp(1j * np.radians(np.nan_to_num(angles))) * np.isfinite(angles)
    turned = trust * np.exp(1j * np.radians(turns))
    total = USUAL * np.exp(1j * np.radians(np.nan_to_num(usual)))
    for guide, turn in zip(guides.T, turned.T, strict=True):
        total += arrows[:, guide] * turn
    return stats.bearing(total.imag, total.real)
