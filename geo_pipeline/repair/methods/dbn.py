"""Replaces faults and gaps with a dynamic Bayesian network's estimates (Dereszynski 2011)."""

import numpy as np

from geo_pipeline.detect.dbn_model import Dbn, hours_to_filter
from geo_pipeline.repair.interface import Estimates, FlaggedReadings, RepairMethod


class DbnRepair(RepairMethod):
    """Estimates a value as the posterior mean of the true value."""

    name = "dbn"
    shared_model = "dbn"

    def estimate(self, flagged: FlaggedReadings, model: Dbn) -> Estimates:
        donors = flagged.donors
        hours = hours_to_filter(donors)
        inference = model.infer(donors.during(hours))
        value, sigma = np.full((2, *donors.values.shape), np.nan)
        value[hours], sigma[hours] = inference.value, inference.sigma

        def weights(hour: int, site: int, index: int) -> dict[int, float]:
            has_value = np.isfinite(donors.values[hour, :, index])
            return {
                donor: weight for donor, weight in model.donors(site, index) if has_value[donor]
            }

        return Estimates.of(self.name, value, sigma, weights)
