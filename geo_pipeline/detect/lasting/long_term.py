"""How far each sensor has moved from its neighbours since the oldest weeks of the history."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.detect.lasting.reference import SEARCH_DAYS, Reference, daily_means
from geo_pipeline.models import stats

# The old level comes from up to the first OLD_DAYS of the history, and needs MIN_OLD_DAYS.
OLD_DAYS, MIN_OLD_DAYS = 40, 10


@dataclass(frozen=True)
class LongTermShifts:
    """The daily shifts of one variable from its old level."""

    from_each: FloatArray
    """`[day, site, rank]`: the shift against each neighbour of the reference."""
    shift: FloatArray
    """`[day, site]`: the median over the neighbours."""
    plain: FloatArray
    """`[day, site]`: the median of the plain differences from the neighbours."""
    sigma: FloatArray
    """`[site]`: the usual size of `shift` in the old weeks."""

    @classmethod
    def of(cls, history: Panel, reference: Reference) -> Self:
        """Return the shifts in the corrected `history` of the reference's variable.

        The seasons move sites apart, for example if one site warms faster. So each shift is
        measured in two ways, as a plain difference and by a regression, and the smaller counts.
        """
        daily = daily_means(history.values[:, :, 0])
        old = slice(min(OLD_DAYS, max(len(daily) - SEARCH_DAYS, MIN_OLD_DAYS)))
        ours = daily[:, :, None]
        theirs = np.where(reference.weights > 0, daily[:, reference.neighbours], np.nan)
        intercept, slope, *_ = stats.robust_line(theirs[old], ours[old], MIN_OLD_DAYS)
        fitted = ours - intercept - slope * theirs
        plain = ours - theirs - stats.median((ours - theirs)[old])
        from_each = np.where(np.abs(plain) < np.abs(fitted), plain, fitted) * (plain * fitted > 0)
        sigma = stats.robust_sigma(stats.median(fitted, axis=2)[old])
        return cls(from_each, stats.median(from_each, axis=2), stats.median(plain, axis=2), sigma)

    def recent(self, days: int) -> FloatArray:
        """Return each site's median shift in the last days."""
        return stats.median(self.shift[-days:])
