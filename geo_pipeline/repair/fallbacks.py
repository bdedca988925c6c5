"""Estimates that need no fitted model: for a network's first days, new sites and categories."""

from dataclasses import replace

import numpy as np

from geo_pipeline.models import stats
from geo_pipeline.models.daily_profile import DailyProfile
from geo_pipeline.models.elevation import elevation_effect
from geo_pipeline.models.spatial.donors import closeness, donor_values, weighted_mean
from geo_pipeline.repair.interface import Estimates, FlaggedReadings
from geo_pipeline.repair.methods.linear import interpolate
from geo_pipeline.repair.rain import rain_donors

# The fallback interpolates only gaps of up to this many hours.
SHORT_GAP_HOURS = 3


def estimate_without_model(flagged: FlaggedReadings) -> Estimates:
    """Return the more precise of `adjusted_donors` and interpolation, or else `alike_donors`."""
    adjusted, line = adjusted_donors(flagged), interpolate(flagged.valid, SHORT_GAP_HOURS)
    is_line_better = np.isfinite(line.value) & ~(adjusted.sigma < line.sigma)
    best = adjusted.replaced_where(is_line_better | np.isnan(adjusted.value), line)
    best = best.replaced_where(np.isnan(best.value), alike_donors(flagged))
    is_rain = flagged.readings.where(lambda variable: variable.is_rain)
    return best.replaced_where(is_rain, rain_donors(flagged)) if is_rain.any() else best


def adjusted_donors(flagged: FlaggedReadings) -> Estimates:
    """Return estimates that are as many sigmas from the site's usual value as the donors are.

    Unlike a mean of the donors' values, this works across altitudes and plant sizes. Directions and
    categories have no such scale, so they use the donors' values directly.
    """
    donors = flagged.donors
    weights = closeness(donors.sites)
    usual, clock = DailyProfile.of(flagged.valid), donors.hours.clock
    sigmas = weighted_mean(usual.departures(donors), weights)
    value = usual.mean[clock] + usual.sigma[clock] * sigmas
    unscaled = donors.only(lambda variable: variable.is_circular or variable.is_category)
    value[:, :, donors.is_circular | donors.is_category] = donor_values(unscaled, weights)
    return Estimates.from_donors("adjusted_donors", value, flagged, weights)


def alike_donors(flagged: FlaggedReadings) -> Estimates:
    """Return the mean of the other sites, for a weather sensor that has no valid history.

    A variable gets estimates only if the sites differ from each other by less than the weather
    varies over time. That difference between the sites is the standard error. The effect of
    elevation on pressure and temperature is taken into account.
    """
    donors = flagged.donors
    weights, values = closeness(donors.sites), donors.values
    elevation, levels = donors.sites.numbers("elevation"), stats.mean(values)
    effects = np.column_stack(
        [elevation_effect(each, elevation, levels[:, n]) for n, each in enumerate(donors.variables)]
    )
    mean = weighted_mean(values - effects, weights) + effects
    between_sites = stats.rms(values - mean, axis=(0, 1))
    over_time = stats.median(stats.rms(values - stats.mean(values)))
    is_alike = between_sites < over_time
    is_alike &= ~donors.is_target & ~donors.is_circular & ~donors.is_category
    value = np.where(is_alike, mean, np.nan)
    estimates = Estimates.from_donors("alike_donors", value, flagged, weights)
    return replace(estimates, sigma=np.broadcast_to(between_sites, values.shape))
