"""Turns repair off."""

import numpy as np

from geo_pipeline.repair.interface import Estimates, FlaggedReadings, RepairMethod


class NoRepair(RepairMethod):
    """Keeps faulty values as they were measured, and leaves gaps empty."""

    name = "none"
    replaces_values = False

    def estimate(self, flagged: FlaggedReadings, model: None) -> Estimates:
        no_estimate = np.full(flagged.readings.values.shape, np.nan)
        return Estimates.of(self.name, no_estimate, no_estimate)
