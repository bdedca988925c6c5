"""Recognizes a change that brings a sensor back to its right level. Such a change is no fault."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.core.variables import Variable
from geo_pipeline.detect.lasting.long_term import LongTermShifts
from geo_pipeline.detect.lasting.reference import Reference
from geo_pipeline.detect.lasting.steps import Step
from geo_pipeline.models import stats
from geo_pipeline.models.elevation import elevation_effect

# The level before a step is that of this many days.
DAYS_BEFORE = 4
# A new level is at least this share of the step away from the usual level. In a quantity that we
# do not know, it must also be this many sigmas away.
NEW_LEVEL_SHARE, NEW_LEVEL_SIGMAS = 0.35, 4
# Before a recalibration, the sensor was off by at least this share of the step.
RECALIBRATION_SHARE = 0.7
# The neighbours are alike if they differ from each other by less than this share of the change.
ALIKE_SHARE = 0.2


@dataclass(frozen=True)
class LevelsAroundStep:
    """A site's distance from its usual level of the last months, as shares of the step."""

    before: float
    after: float
    sigma: float
    """How much that distance varied from day to day in those months."""

    @classmethod
    def of(cls, step: Step, shifts: LongTermShifts) -> Self:
        """Return the levels. They are NaN for a site without neighbours."""
        days = -(-len(step.readings) // 24)
        shares = shifts.plain[:, step.site] / step.shift
        shares = shares - stats.median(shares[:-days])
        before = stats.median(shares[-days - DAYS_BEFORE : -days])
        return cls(
            float(before),
            float(stats.median(shares[-days:])),
            float(stats.robust_sigma(shares[:-days])),
        )

    def is_new_level(self, variable: Variable) -> bool:
        """Return whether the step leads away from the usual level."""
        if variable.quantity == "other" and self.after < NEW_LEVEL_SIGMAS * self.sigma:
            return False
        return not self.after < max(-self.before, NEW_LEVEL_SHARE)

    @property
    def is_recalibration(self) -> bool:
        """Return whether the sensor was clearly off before the step, and is right after it."""
        return (
            -self.before > max(RECALIBRATION_SHARE, 2 * self.sigma)
            and abs(self.after) < NEW_LEVEL_SHARE
        )


def joins_neighbours(reference: Reference, site: int, start: int, shift: float) -> bool:
    """Return whether a site that was off by `-shift` agrees with its neighbours from `start` on.

    This recognizes the repair of a sensor that was wrong since its first reading. It works only
    where the neighbours agree with each other, after the effect of elevation is taken out.
    """
    readings = reference.readings
    if readings.variables[0].tolerance is None and readings.variables[0].quantity != "other":
        return False  # wind and light differ from site to site
    members = np.append(reference.neighbours[site, reference.weights[site] > 0], site)
    values = reference.values[start:, members]
    levels = stats.median(values - values[:, -1:]) + stats.median(values[:, -1])
    elevation = readings.sites.numbers("elevation")[members]
    levels = levels - elevation_effect(readings.variables[0], elevation, levels)
    others = levels[:-1][np.isfinite(levels[:-1])]
    if len(others) < stats.MIN_SITES:
        return False
    apart = np.abs(levels - np.median(others))
    return bool(max(apart[-1], stats.quantile(apart[:-1], 0.75)) < ALIKE_SHARE * abs(shift))
