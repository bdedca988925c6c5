"""Weighted means over other sites."""

import numpy as np

from geo_pipeline.models import stats
from geo_pipeline.network.arrays import FloatArray
from geo_pipeline.network.panel import Panel

# Keeps the farthest pair from giving 0/0 when they are each other's only donor.
LEAST_WEIGHT = 1e-9


def closeness(distance_km: FloatArray) -> FloatArray:
    """Weights that fall from 1 next door to 0 at the network's span (Corizzo 2019, eq. 5).

    A site without coordinates is taken to lie half that span from every other.
    """
    span = stats.highest(distance_km, axis=(0, 1))
    weights = np.nan_to_num(1 - stats.ratio(distance_km, span), nan=0.5).clip(LEAST_WEIGHT)
    np.fill_diagonal(weights, 0)  # a site is no witness for itself
    return weights


def weighted_mean(values: FloatArray, weights: FloatArray) -> FloatArray:
    """For `[hour, site, ...]` values, each site's mean of those of its donors that have one."""
    return stats.ratio(weights @ np.nan_to_num(values), weights @ np.isfinite(values))


def donor_values(donors: Panel, weights: FloatArray) -> FloatArray:
    """`weighted_mean`, with directions averaged as vectors and categories put to a vote."""
    means = weighted_mean(donors.values, weights)
    for index, variable in enumerate(donors.variables):
        values = donors.values[:, :, [index]]
        if variable.is_circular:
            east, north = (weighted_mean(f(np.radians(values)), weights) for f in (np.sin, np.cos))
            means[:, :, [index]] = stats.bearing(east, north)
        elif variable.is_category and len(choices := np.unique(values[np.isfinite(values)])):
            votes = weights @ (values == choices)
            means[:, :, index] = np.where(votes.any(-1), choices[votes.argmax(-1)], np.nan)
    return means
