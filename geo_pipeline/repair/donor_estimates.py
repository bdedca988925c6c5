"""Donors' departures from their own usual values, carried over to the site's."""

from dataclasses import replace

import numpy as np

from geo_pipeline.models import stats
from geo_pipeline.models.daily_profile import DailyProfile
from geo_pipeline.models.spatial.donors import closeness, donor_values, weighted_mean
from geo_pipeline.repair.interface import Estimates, FlaggedReadings


def adjusted_donors(judged: FlaggedReadings) -> Estimates:
    """If the donors lie one sigma above their usual hour, so does the site.

    Unlike a mean of their values, this holds across altitudes and plant sizes. Directions and
    categories have no such scale, and take the donors' values as they are.
    """
    donors = judged.donors
    weights = closeness(donors.sites)
    usual, clock = DailyProfile.of(judged.sound), donors.hours.clock
    sigmas = weighted_mean(usual.departures(donors), weights)
    value = usual.mean[clock] + usual.sigma[clock] * sigmas
    plain = donors.only(lambda variable: variable.is_circular or variable.is_category)
    value[:, :, donors.is_circular | donors.is_category] = donor_values(plain, weights)
    return Estimates.from_others("adjusted_donors", value, judged, weights)


def alike_donors(judged: FlaggedReadings) -> Estimates:
    """For a weather sensor that has never been sound: the others' mean, where they agree.

    They agree if they differ from one another by less than the weather varies. That difference is
    the error.
    """
    donors = judged.donors
    weights, values = closeness(donors.sites), donors.values
    mean = weighted_mean(values, weights)
    apart = stats.rms(values - mean, axis=(0, 1))
    is_alike = (apart < stats.median(stats.rms(values - stats.mean(values)))) & ~donors.is_target
    is_alike &= ~donors.is_circular & ~donors.is_category
    estimates = Estimates.from_others(
        "alike_donors", np.where(is_alike, mean, np.nan), judged, weights
    )
    return replace(estimates, sigma=np.broadcast_to(apart, values.shape))
