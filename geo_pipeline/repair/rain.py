"""Estimates rain from the nearest gauges. If they are dry, the estimate is exactly 0."""

import numpy as np

from geo_pipeline.core.arrays import FloatArray, IntArray
from geo_pipeline.core.sites import Sites
from geo_pipeline.models import stats
from geo_pipeline.models.spatial.neighbourhoods import nearest_with_values
from geo_pipeline.repair.interface import Estimates, FlaggedReadings

NEIGHBOURS = 4
# Nearer gauges count as if they were this many km away.
MIN_KM = 1
# The estimate is 0 unless gauges with this share of the weight are wet.
MIN_WET_SHARE = 0.3
# An hour in which the gauges are wet has at least this relative error.
MIN_RELATIVE_ERROR = 0.5


def rain_donors(flagged: FlaggedReadings) -> Estimates:
    """Return the mean of the nearest gauges, weighted by the inverse square of their distance."""
    donors = flagged.donors
    value, sigma = np.full((2, *donors.values.shape), np.nan)
    used: dict[int, tuple[IntArray, FloatArray]] = {}
    for index in np.flatnonzero(donors.where(lambda variable: variable.is_rain)).tolist():
        rain = donors.values[:, :, index]
        neighbours = nearest_with_values(donors.sites, rain, NEIGHBOURS)
        theirs = rain[:, neighbours]
        weights = _weights(donors.sites, neighbours) * np.isfinite(theirs)
        weights = stats.ratio(weights, weights.sum(axis=2, keepdims=True))
        mean = np.where(
            np.isfinite(weights).any(axis=2), np.nansum(weights * theirs, axis=2), np.nan
        )
        is_wet = np.nansum(weights * (theirs > 0), axis=2) >= MIN_WET_SHARE
        value[:, :, index] = mean * is_wet
        # The error grows with the amount. It is measured in the hours with rain at the neighbours.
        relative = stats.quantile(stats.ratio(np.abs(rain - value[:, :, index]), mean).ravel(), 0.9)
        sigma[:, :, index] = mean * np.fmax(relative / stats.NORMAL_95, MIN_RELATIVE_ERROR)
        used[index] = neighbours, weights

    def shares(hour: int, site: int, index: int) -> dict[int, float]:
        neighbours, weights = used[index]
        pairs = zip(neighbours[site].tolist(), weights[hour, site].tolist(), strict=True)
        return {donor: weight for donor, weight in pairs if weight > 0}

    return Estimates.of("rain_donors", value, sigma, shares)


def _weights(sites: Sites, neighbours: IntArray) -> FloatArray:
    """Return `[site, rank]` weights. They are equal if some distance is not known."""
    own = np.arange(len(sites))[:, None]
    km = sites.km_between(own, neighbours) if sites.located.all() else np.ones(neighbours.shape)
    return (neighbours != own) / km.clip(MIN_KM) ** 2
