"""Replaces faults and gaps with a weighted mean of other sites (Corizzo 2019, eq. 5 and 6)."""

from geo_pipeline.models.spatial.donors import closeness, donor_values
from geo_pipeline.repair.fallbacks import adjusted_donors
from geo_pipeline.repair.interface import Estimates, FlaggedReadings, RepairMethod


class SelectiveRepair(RepairMethod):
    """Estimates weather as the mean of the donors, in which closer sites have more weight."""

    name = "selective"
    needs_coordinates = True

    def estimate(self, flagged: FlaggedReadings, model: None) -> Estimates:
        weights = closeness(flagged.readings.sites)
        mean = donor_values(flagged.donors, weights)
        estimates = Estimates.from_donors(self.name, mean, flagged, weights)
        # The paper repairs only weather. A mean over plants of different sizes would be wrong.
        return estimates.replaced_where(flagged.readings.is_target, adjusted_donors(flagged))
