"""Weighted means over other sites."""

from typing import Any

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.sites import Sites
from geo_pipeline.models import stats

# Keeps the farthest pair from giving 0/0 when they are each other's only donor.
LEAST_WEIGHT = 1e-9
# In a larger network, only the nearest sites are donors.
MOST_SITES, NEAREST = 1000, 50

Closeness = Any  # `[site, donor]`, dense or sparse


def closeness(sites: Sites) -> Closeness:
    """Weights that fall from 1 next door to 0 at the network's span (Corizzo 2019, eq. 5).

    A site without coordinates is taken to lie half that span from every other.
    """
    if len(sites) <= MOST_SITES:
        weights = _falling(sites.distance_km)
        np.fill_diagonal(weights, 0)  # a site is no witness for itself
        return weights
    from scipy.sparse import csr_array

    donors = sites.nearest(NEAREST)
    own = np.broadcast_to(np.arange(len(sites))[:, None], donors.shape)
    weights = _falling(sites.km_between(own, donors))
    return csr_array((weights.ravel(), (own.ravel(), donors.ravel())), (len(sites), len(sites)))


def _falling(km: FloatArray) -> FloatArray:
    span = stats.highest(km, axis=(0, 1))
    return np.nan_to_num(1 - stats.ratio(km, span), nan=0.5).clip(LEAST_WEIGHT)


def weights_at(weights: Closeness, site: int) -> FloatArray:
    return weights[site] if isinstance(weights, np.ndarray) else weights[[site]].toarray()[0]


def _total(values: FloatArray | BoolArray, weights: Closeness) -> FloatArray:
    by_site = values.swapaxes(0, 1)
    return (weights @ by_site.reshape(len(by_site), -1)).reshape(by_site.shape).swapaxes(0, 1)


def weighted_mean(values: FloatArray, weights: Closeness) -> FloatArray:
    """For `[hour, site, ...]` values, each site's mean of those of its donors that have one."""
    return stats.ratio(_total(np.nan_to_num(values), weights), _total(np.isfinite(values), weights))


def donor_values(donors: Panel, weights: Closeness) -> FloatArray:
    """`weighted_mean`, with directions averaged as vectors and categories put to a vote."""
    means = weighted_mean(donors.values, weights)
    for index, variable in enumerate(donors.variables):
        values = donors.values[:, :, [index]]
        if variable.is_circular:
            east, north = (weighted_mean(f(np.radians(values)), weights) for f in (np.sin, np.cos))
            means[:, :, [index]] = stats.bearing(east, north)
        elif variable.is_category and len(choices := np.unique(values[np.isfinite(values)])):
            votes = _total(values == choices, weights)
            means[:, :, index] = np.where(votes.any(-1), choices[votes.argmax(-1)], np.nan)
    return means
