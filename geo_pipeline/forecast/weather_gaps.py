"""Find where a weather forecast is missing, and how uncertain its estimate is."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geo_pipeline.config.settings import NetworkKind
from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel, by_day_and_hour
from geo_pipeline.core.quantities import DIRECT_LIGHT
from geo_pipeline.models import stats

# The quantities that a forecast needs most. The first set that the network has a member of is used.
# If there is no such set, all forecast variables are key variables.
KEY_QUANTITIES: dict[NetworkKind, list[set[str]]] = {
    "solar": [{"irradiance"}, {*DIRECT_LIGHT, "diffuse_irradiance", "cloud_cover"}],
    "wind": [{"wind_speed", "wind_u", "wind_v"}],
    "meter": [{"temperature"}],
    "weather": [],
}
# Up to this many missing hours in a day, the repaired values count as the site's own forecast.
SHORT_GAP_HOURS = 3


@dataclass(frozen=True)
class WeatherGaps:
    """The weather forecasts after repair, and the gaps that they had before repair.

    `is_missing[hour, site, variable]` is true where no forecast had arrived.
    """

    repaired: Panel
    is_missing: BoolArray
    kind: NetworkKind

    @cached_property
    def is_unavailable(self) -> BoolArray:
        """Return `[hour, site]`, true where the weather cannot be used.

        This is the case if a key variable has no estimate, or if all sites have a long gap.
        """
        everywhere = self._is_long_gap.all(axis=1, keepdims=True)
        return self._covers_key_variables(np.isnan(self.repaired.values)) | everywhere

    @cached_property
    def usable(self) -> Panel:
        """Return the weather to forecast from, with NaN where it is unavailable.

        A gap in a numeric variable that is not a key variable takes the mean for that hour on the
        clock.
        """
        weather = self.repaired
        usual = stats.mean(by_day_and_hour(weather.hours, weather.values))[weather.hours.clock]
        is_filled = ~(self._is_key | weather.is_circular | weather.is_category)
        values = np.where(np.isnan(weather.values) & is_filled, usual, weather.values)
        return weather.with_values(values).without(self.is_unavailable[:, :, None])

    def uncertainty(self, sigma: FloatArray) -> FloatArray:
        """Return the uncertainty of the weather as `[hour, site]`, from the estimates' `sigma`.

        The result is NaN where the site has its own forecast, and infinite where the weather is
        unavailable. Elsewhere it is the share of the key variables' variance that the estimate from
        other sites does not explain, from 0 to 1.
        """
        hours = self.repaired.hours
        days = by_day_and_hour(hours, self.repaired.values[:, :, self._is_key])
        spread = stats.rms(days - stats.mean(days))[hours.clock]
        share = np.fmin(stats.mean(stats.ratio(sigma[:, :, self._is_key], spread) ** 2, 2), 1)
        return np.select([self.is_unavailable, self._is_long_gap], [np.inf, share], np.nan)

    @cached_property
    def _is_key(self) -> BoolArray:
        quantities = [variable.quantity for variable in self.repaired.variables]
        key_quantities = next(
            (each for each in KEY_QUANTITIES[self.kind] if each & {*quantities}), quantities
        )
        return np.isin(quantities, list(key_quantities))

    def _covers_key_variables(self, cells: BoolArray) -> BoolArray:
        """Return `[hour, site]`, true where the marked `cells` make the weather incomplete.

        The cells must cover all key variables, or one key variable that the site has at other
        times.
        """
        cells, is_supplied = (x[..., self._is_key] for x in (cells, ~self.is_missing))
        return np.all(cells, axis=2) | np.any(cells & is_supplied.any(axis=0), axis=2)

    @cached_property
    def _is_long_gap(self) -> BoolArray:
        hours, is_gap = self.repaired.hours, self._covers_key_variables(self.is_missing)
        count = np.nansum(by_day_and_hour(hours, is_gap.astype(float)), axis=1)
        return is_gap & (count[hours.day_index] > SHORT_GAP_HOURS)
