"""Means over other sites (donors), weighted by closeness."""

from typing import Any

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.sites import Sites
from geo_pipeline.models import stats

# A weight of 0 would give 0/0 when the two farthest sites are each other's only donor.
MIN_WEIGHT = 1e-9
# Above MAX_DENSE_SITES sites, only the NEAREST sites are donors, to save memory.
MAX_DENSE_SITES, NEAREST = 1000, 50

Closeness = Any  # `[site, donor]`, dense or sparse


def closeness(sites: Sites) -> Closeness:
    """Return `[site, donor]` weights of 1 - distance / largest distance (Corizzo 2019, eq. 5).

    A pair with an unknown distance has weight 0.5. For a large network the matrix is sparse.
    """
    if len(sites) <= MAX_DENSE_SITES:
        weights = _weights_by_distance(sites.distance_km)
        np.fill_diagonal(weights, 0)  # A site is not its own donor.
        return weights
    from scipy.sparse import csr_array

    donors = sites.nearest(NEAREST)
    own = np.broadcast_to(np.arange(len(sites))[:, None], donors.shape)
    weights = _weights_by_distance(sites.km_between(own, donors))
    return csr_array((weights.ravel(), (own.ravel(), donors.ravel())), (len(sites), len(sites)))


def _weights_by_distance(km: FloatArray) -> FloatArray:
    span = stats.highest(km, axis=(0, 1))
    return np.nan_to_num(1 - stats.ratio(km, span), nan=0.5).clip(MIN_WEIGHT)


def weights_at(weights: Closeness, site: int) -> FloatArray:
    """Return the weight of every donor of one site, as a dense vector."""
    return weights[site] if isinstance(weights, np.ndarray) else weights[[site]].toarray()[0]


def _weighted_sum(values: FloatArray | BoolArray, weights: Closeness) -> FloatArray:
    by_site = values.swapaxes(0, 1)
    return (weights @ by_site.reshape(len(by_site), -1)).reshape(by_site.shape).swapaxes(0, 1)


def weighted_mean(values: FloatArray, weights: Closeness) -> FloatArray:
    """Return each site's weighted mean over the donors that have a value.

    `values` and the result are `[hour, site, ...]`.
    """
    return stats.ratio(
        _weighted_sum(np.nan_to_num(values), weights), _weighted_sum(np.isfinite(values), weights)
    )


def donor_values(donors: Panel, weights: Closeness) -> FloatArray:
    """Return the donors' weighted mean as `[hour, site, variable]`.

    Directions are averaged as vectors. A category takes the value with the largest total weight.
    """
    means = weighted_mean(donors.values, weights)
    for index, variable in enumerate(donors.variables):
        values = donors.values[:, :, [index]]
        if variable.is_circular:
            east, north = (weighted_mean(f(np.radians(values)), weights) for f in (np.sin, np.cos))
            means[:, :, [index]] = stats.bearing(east, north)
        elif variable.is_category and len(choices := np.unique(values[np.isfinite(values)])):
            votes = _weighted_sum(values == choices, weights)
            means[:, :, index] = np.where(votes.any(-1), choices[votes.argmax(-1)], np.nan)
    return means
