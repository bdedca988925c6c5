"""Checks of rain gauges. Rain is local, so a downpour at one site alone is not a fault."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel, by_day_and_hour
from geo_pipeline.models import stats
from geo_pipeline.models.rolling import WindowMeans, run_length_so_far, shift_hours
from geo_pipeline.models.spatial.neighbourhoods import nearest_with_values

NEIGHBOURS = 6
# Amounts are in mm. Rain of at least DRY_AIR_RAIN cannot fall while the relative humidity stays
# below DRY_AIR, and rises by less than HUMIDITY_RISE.
DRY_AIR_RAIN, DRY_AIR, HUMIDITY_RISE = 1, 60, 5
# From this humidity on, rain raises no doubt. A value that breaks no rule has at most this doubt.
DAMP_AIR, MAX_SUSPICION = 80, 0.6
# An hour above the world record is impossible. An hour above EXTREME_RAIN needs some other sign of
# rain: in the hour before or after it, or at a neighbour.
RECORD_RAIN, EXTREME_RAIN = 305, 100
# Nearby rain is searched for in this many hours before and after.
NEARBY_HOURS = 2
# A day is wet from this amount on.
WET_DAY = 1
# A gauge is blocked if its dry period has a probability below this, and includes this many days on
# which most neighbours were wet. The neighbours must have collected this much in that time.
BLOCKED_PROBABILITY, MIN_BLOCKED_DAYS, MIN_MISSED_RAIN = 1e-4, 2, 20


@dataclass(frozen=True)
class Gauges:
    """The variable at `index` of the readings, which is rain."""

    readings: Panel
    index: int

    @cached_property
    def rain(self) -> FloatArray:
        """Return the rain in mm, as `[hour, site]`."""
        return self.readings.variables[self.index].in_first_unit(
            self.readings.values[..., self.index]
        )

    @cached_property
    def at_neighbours(self) -> FloatArray:
        """Return the rain at the nearest other gauges, as `[hour, site, rank]`. Copies are NaN."""
        rain, sites = self.rain, self.readings.sites
        theirs = rain[:, nearest_with_values(sites, rain, NEIGHBOURS)]
        is_copy = ~(np.abs(theirs - rain[:, :, None]) > 0).any(axis=0)
        return np.where(is_copy, np.nan, theirs)

    @cached_property
    def _is_wet_nearby(self) -> BoolArray:
        hours, most = np.arange(len(self.rain)), stats.highest(self.at_neighbours, axis=2)
        return WindowMeans(most).mean(hours - NEARBY_HOURS, hours + NEARBY_HOURS) > 0

    def in_dry_air(self) -> BoolArray:
        """Return the hours with rain that neither the air nor a neighbour shows.

        The cause is often a person who tests or cleans the gauge, or a sprinkler.
        """
        humidity = self.readings.first_of("humidity")
        before, after = shift_hours(humidity), shift_hours(humidity[::-1])[::-1]
        highest = np.maximum(humidity, after)
        stays_dry = (highest < DRY_AIR) & (highest - before < HUMIDITY_RISE)
        return (self.rain >= DRY_AIR_RAIN) & stays_dry & ~self._is_wet_nearby

    def impossible_rate(self) -> BoolArray:
        """Return the hours with more rain than can fall, or with extreme rain that stands alone."""
        rain = self.rain
        is_alone = (shift_hours(rain) == 0) & (shift_hours(rain[::-1])[::-1] == 0)
        return (rain > RECORD_RAIN) | ((rain > EXTREME_RAIN) & is_alone & ~self._is_wet_nearby)

    def suspicion(self) -> FloatArray:
        """Return a doubt from 0 to 1, as `[hour, site]`, for values that break no rule.

        It is raised for rain that no neighbour shares in fairly dry air, and for a dry period that
        is becoming unlikely.
        """
        dryness = (DAMP_AIR - self.readings.first_of("humidity")) / (DAMP_AIR - DRY_AIR)
        alone = np.nan_to_num(dryness).clip(0, 1) * (self.rain > 0) * ~self._is_wet_nearby
        dry = (np.log(self.blocked_probability()) / np.log(BLOCKED_PROBABILITY)).clip(0, 1)
        return MAX_SUSPICION * np.maximum(alone, np.abs(dry) * (self.rain == 0))

    def dry_hours(self) -> np.ndarray:
        """Return, for each site, the hours since its last rain."""
        return run_length_so_far(~(self.rain > 0))[-1]

    def blocked_probability(self) -> FloatArray:
        """Return, for each site, the probability of its present dry period if the gauge works.

        The result is 1 where the neighbours had too little rain to say. The chance to stay dry on
        a day falls with the share of the neighbours that were wet, and with their amount.
        """
        hours = self.readings.hours
        is_dry_period = np.arange(len(hours))[:, None] >= len(hours) - self.dry_hours()
        is_compared = is_dry_period & np.isfinite(self.rain)
        theirs = by_day_and_hour(
            hours, np.where(is_compared[..., None], self.at_neighbours, np.nan)
        )
        daily = np.where(np.isfinite(theirs).any(axis=1), np.nansum(theirs, axis=1), np.nan)
        count, wet = np.isfinite(daily).sum(axis=2), (daily >= WET_DAY).sum(axis=2)
        typical = np.nan_to_num(stats.median(daily, axis=2))
        is_wet_day = (wet >= 2) & (2 * wet > count)
        # Laplace's rule of succession, and the rule that heavy rain covers a larger area.
        chance = (count - wet + 1) / (count + 2) / np.sqrt(1 + typical / WET_DAY)
        probability = np.where(is_wet_day, chance, 1).prod(axis=0)
        is_enough = is_wet_day.sum(axis=0) >= MIN_BLOCKED_DAYS
        return np.where(is_enough & (typical.sum(axis=0) >= MIN_MISSED_RAIN), probability, 1)


def gauges_of(readings: Panel) -> list[Gauges]:
    """Return the checks for each variable of measured rain."""
    return [
        Gauges(readings, index)
        for index, variable in enumerate(readings.variables)
        if variable.is_rain and variable.role == "measured"
    ]
