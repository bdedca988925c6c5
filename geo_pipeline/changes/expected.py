"""What to expect of each site, so that weekends and weather are not taken for changes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.models import stats
from geo_pipeline.network.arrays import FloatArray
from geo_pipeline.network.panel import Panel, by_clock


@dataclass(frozen=True)
class Expected:
    """`usual[is rest day, clock hour, site, variable]`, plus `gain` times what all sites share."""

    usual: FloatArray
    size: FloatArray
    gain: FloatArray

    @classmethod
    def fit(cls, reference: Panel, kind: str) -> Self:
        """Meters follow the working week, and other sites the weather that the network shares.

        Meters are not compared with each other: when all of them drop, that is still a change.
        """
        hours, values = reference.hours, reference.values
        any_day = stats.median(by_clock(hours, values))
        usual = np.stack([any_day, any_day])
        if kind == "meter":
            for is_rest in (False, True):
                alike = np.where((hours.is_rest == is_rest)[:, None, None], values, np.nan)
                typical = stats.median(by_clock(hours, alike))
                usual[int(is_rest)] = np.where(np.isnan(typical), any_day, typical)
        apart = values - usual[hours.is_rest.astype(int), hours.clock]
        size = stats.rms(apart)
        shared = _shared(apart, size)
        gain = stats.ratio(stats.mean(apart * shared), stats.mean(apart * 0 + shared**2))
        return cls(usual, size, np.nan_to_num(gain) * (kind != "meter"))

    def departures(self, panel: Panel) -> FloatArray:
        apart = panel.values - self.usual[panel.hours.is_rest.astype(int), panel.hours.clock]
        return np.where(self.gain == 0, apart, apart - self.gain * _shared(apart, self.size))


def _shared(apart: FloatArray, size: FloatArray) -> FloatArray:
    """`[hour, 1, variable]`: the median departure, each site's in units of its own spread."""
    return stats.median_site(stats.ratio(apart, size))
