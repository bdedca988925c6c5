"""Split the sites into overlapping groups, so that no model needs a matrix of all sites."""

import numpy as np

from geo_pipeline.core.arrays import FloatArray, IntArray
from geo_pipeline.core.sites import Sites
from geo_pipeline.models import stats

# The dimensions of the embedding for sites without coordinates.
DIMENSIONS = 4


def site_points(sites: Sites, departures: FloatArray) -> FloatArray:
    """Return a point for each site as `[site, dimension]`, such that similar sites are close.

    The points are the sites' positions if all sites have coordinates. Otherwise they are an
    embedding of `departures[hour, site, variable]`.
    """
    if sites.located.all():
        return sites.points
    series = np.nan_to_num(departures).clip(-4, 4).transpose(1, 0, 2).reshape(len(sites), -1)
    sketch = series @ np.random.default_rng(0).normal(size=(series.shape[1], 8 * DIMENSIONS))
    left, sizes, _ = np.linalg.svd(sketch, full_matrices=False)
    return left[:, :DIMENSIONS] * sizes[:DIMENSIONS]


def nearest_with_values(sites: Sites, departures: FloatArray, count: int) -> IntArray:
    """Return `[site, rank]`: the nearest other sites that have some `departures[hour, site]`.

    If there are fewer than `count` such sites, the result has fewer ranks. A site can be in its own
    list only if it is in every site's list.
    """
    from scipy.spatial import cKDTree

    candidates = np.flatnonzero(np.isfinite(departures).any(axis=0))
    if len(candidates) <= count + 1:
        return np.tile(candidates, (len(sites), 1))
    points = site_points(sites, stats.ratio(departures, stats.rms(departures))[:, :, None])
    found = candidates[cKDTree(points[candidates]).query(points, count + 1)[1]]
    is_itself = found == np.arange(len(sites))[:, None]
    return np.take_along_axis(found, is_itself.argsort(axis=1, kind="stable"), axis=1)[:, :count]


def neighbourhoods(points: FloatArray, size: int) -> list[tuple[IntArray, IntArray]]:
    """Return groups of up to `size` sites, each as its core sites and the sites around them.

    Every site is in exactly one core.
    """
    all_sites = np.arange(len(points))
    if len(points) <= size:
        return [(all_sites, all_sites[:0])]
    from scipy.spatial import cKDTree

    tree, found = cKDTree(points), []
    for core in _split_in_halves(points, all_sites, max(size // 2, 1)):
        # Each core site's nearest neighbour comes before any site's second nearest.
        ranked = tree.query(points[core], range(1, size + 1))[1].T.ravel()
        others = [site for site in dict.fromkeys(ranked.tolist()) if site not in core]
        found.append((core, np.array(others[: size - len(core)], np.int64)))
    return found


def _split_in_halves(points: FloatArray, sites: IntArray, limit: int) -> list[IntArray]:
    """Return the sites in groups of at most `limit`, by halving along the widest axis."""
    if len(sites) <= limit:
        return [sites]
    widest = np.ptp(points[sites], axis=0).argmax()
    ordered = sites[np.argsort(points[sites, widest], kind="stable")]
    return [
        part
        for half in np.array_split(ordered, 2)
        for part in _split_in_halves(points, half, limit)
    ]
