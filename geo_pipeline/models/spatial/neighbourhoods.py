"""Groups of nearby sites, so that no model needs a matrix of all of them."""

import numpy as np

from geo_pipeline.core.arrays import FloatArray, IntArray
from geo_pipeline.core.sites import Sites

AXES = 4


def site_points(sites: Sites, departures: FloatArray) -> FloatArray:
    """A point for each site: on the globe, or else by how its `[hour, site, variable]` move."""
    if sites.located.all():
        return sites.points
    series = np.nan_to_num(departures).clip(-4, 4).transpose(1, 0, 2).reshape(len(sites), -1)
    sketch = series @ np.random.default_rng(0).normal(size=(series.shape[1], 8 * AXES))
    left, sizes, _ = np.linalg.svd(sketch, full_matrices=False)
    return left[:, :AXES] * sizes[:AXES]


def neighbourhoods(places: FloatArray, size: int) -> list[tuple[IntArray, IntArray]]:
    """Each site is in one core. Around each core stand the nearest others, up to `size` in all."""
    everyone = np.arange(len(places))
    if len(places) <= size:
        return [(everyone, everyone[:0])]
    from scipy.spatial import cKDTree

    tree, found = cKDTree(places), []
    for core in _halves(places, everyone, max(size // 2, 1)):
        # Every member's nearest first, then every member's second nearest, and so on.
        ranked = tree.query(places[core], range(1, size + 1))[1].T.ravel()
        others = [site for site in dict.fromkeys(ranked.tolist()) if site not in core]
        found.append((core, np.array(others[: size - len(core)], np.int64)))
    return found


def _halves(places: FloatArray, sites: IntArray, most: int) -> list[IntArray]:
    if len(sites) <= most:
        return [sites]
    widest = np.ptp(places[sites], axis=0).argmax()
    ordered = sites[np.argsort(places[sites, widest], kind="stable")]
    return [part for half in np.array_split(ordered, 2) for part in _halves(places, half, most)]
