"""Where a weather forecast did not arrive, and how good its stand-in is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geo_pipeline.config.settings import NetworkKind
from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel, by_day_and_hour
from geo_pipeline.models import stats

# What a forecast cannot do without: the first of these sets that the network has any of.
DRIVERS: dict[NetworkKind, list[set[str]]] = {
    "solar": [{"irradiance"}, {"direct_irradiance", "diffuse_irradiance", "cloud_cover"}],
    "wind": [{"wind_speed", "wind_u", "wind_v"}],
    "meter": [{"temperature"}],
    "weather": [],
}
# So few missing hours in a day are left to repair.
SHORT_GAP_HOURS = 3


@dataclass(frozen=True)
class WeatherGaps:
    """`mended` is the forecast weather after repair, and `is_missing` where none had arrived."""

    mended: Panel
    is_missing: BoolArray
    kind: NetworkKind

    @cached_property
    def is_lacking(self) -> BoolArray:
        """`[hour, site]`: a driver has no estimate, or none that rests on any site's forecast."""
        everywhere = self._is_long_gap.all(axis=1, keepdims=True)
        return self._is_without(np.isnan(self.mended.values)) | everywhere

    @cached_property
    def usable(self) -> Panel:
        """Blank where it is lacking. Elsewhere a lesser variable's gap takes that hour's mean."""
        weather = self.mended
        usual = stats.mean(by_day_and_hour(weather.hours, weather.values))[weather.hours.clock]
        is_filled = ~(self._is_driver | weather.is_circular | weather.is_category)
        values = np.where(np.isnan(weather.values) & is_filled, usual, weather.values)
        return weather.with_values(values).without(self.is_lacking[:, :, None])

    def doubt(self, sigma: FloatArray) -> FloatArray:
        """`[hour, site]`: NaN with a site's own forecast, and infinite where it is lacking.

        Else the share of the drivers' variance that the estimate from other sites leaves open.
        """
        hours = self.mended.hours
        days = by_day_and_hour(hours, self.mended.values[:, :, self._is_driver])
        spread = stats.rms(days - stats.mean(days))[hours.clock]
        share = np.fmin(stats.mean(stats.ratio(sigma[:, :, self._is_driver], spread) ** 2, 2), 1)
        return np.select([self.is_lacking, self._is_long_gap], [np.inf, share], np.nan)

    @cached_property
    def _is_driver(self) -> BoolArray:
        quantities = [variable.quantity for variable in self.mended.variables]
        drivers = next((each for each in DRIVERS[self.kind] if each & {*quantities}), quantities)
        return np.isin(quantities, list(drivers))

    def _is_without(self, cells: BoolArray) -> BoolArray:
        """`[hour, site]`: these cells hold all drivers, or one that the site has at other times."""
        cells, is_supplied = (x[..., self._is_driver] for x in (cells, ~self.is_missing))
        return np.all(cells, axis=2) | np.any(cells & is_supplied.any(axis=0), axis=2)

    @cached_property
    def _is_long_gap(self) -> BoolArray:
        hours, is_gap = self.mended.hours, self._is_without(self.is_missing)
        count = np.nansum(by_day_and_hour(hours, is_gap.astype(float)), axis=1)
        return is_gap & (count[hours.day_index] > SHORT_GAP_HOURS)
