"""Donors' departures from their own usual values, carried over to the site's."""

import numpy as np

from geo_pipeline.models.donors import closeness, donor_values, weighted_mean
from geo_pipeline.models.profile import Profile
from geo_pipeline.repair.estimates import Estimates, Judged


def adjusted_donors(judged: Judged) -> Estimates:
    """If the donors lie one sigma above their usual hour, so does the site.

    Unlike a mean of their values, this holds across altitudes and plant sizes. Directions and
    categories have no such scale, and take the donors' values as they are.
    """
    donors = judged.donors
    weights = closeness(donors.sites.distance_km)
    usual, clock = Profile.of(judged.sound), donors.hours.clock
    sigmas = weighted_mean(usual.departures(donors), weights)
    value = usual.mean[clock] + usual.sigma[clock] * sigmas
    plain = donors.only(lambda variable: variable.is_circular or variable.is_category)
    value[:, :, donors.is_circular | donors.is_category] = donor_values(plain, weights)
    # A plant that never draws power is not given a negative output.
    draws = (judged.sound.values < 0).any(axis=0)
    value = np.where(donors.is_target & ~draws, np.maximum(value, 0), value)
    return Estimates.from_others("adjusted_donors", value, judged.sound)
