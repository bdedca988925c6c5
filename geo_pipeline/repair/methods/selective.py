"""The published estimate: other sites' values, weighted by closeness (Corizzo 2019, eq. 5, 6)."""

from geo_pipeline.models.spatial.donors import closeness, donor_values
from geo_pipeline.repair.interface import Estimates, FlaggedReadings


def closeness_mean(judged: FlaggedReadings, method: str) -> Estimates:
    weights = closeness(judged.readings.sites)
    return Estimates.from_others(method, donor_values(judged.donors, weights), judged, weights)
