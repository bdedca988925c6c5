"""Checks of measured light against the sun, and against the site's other light sensors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.quantities import DIRECT_LIGHT
from geo_pipeline.core.sun import sun_position
from geo_pipeline.models import stats

# Light is in W/m2. At night, a working sensor reads less than this.
NIGHT_LIGHT = 50
# It is night if the sun is this many degrees below the horizon in the hours before and after too.
# A timestamp that marks the end of its hour, and not the start, then does no harm.
NIGHT_ALTITUDE = -3
# If a site's light is this much weaker by day than by night, or worse, its clock or its coordinates
# are wrong. Its readings are then kept, and `geo-pipeline check` names the cause.
MIN_DAY_TO_NIGHT_RATIO = 20
# Diffuse light is part of global light. It may read this share and this many W/m2 more.
DIFFUSE_SHARE, DIFFUSE_MARGIN = 0.15, 50
# The three components agree if their sum is off by less than this share, above this much light.
CLOSURE_SHARE, MIN_CLOSURE_LIGHT = 0.08, 50


@dataclass(frozen=True)
class LightChecks:
    """The checks of the last day of `readings`. All results are `[hour, site, variable]`."""

    readings: Panel

    def at_night(self) -> BoolArray:
        """Return the values that show light while the sun is far below the horizon."""
        cells = np.zeros(self.readings.values.shape, bool)
        for index, variable in enumerate(self.readings.variables):
            if variable.is_light and variable.role == "measured":
                light = variable.in_first_unit(self.readings.values[:, :, index])
                is_lit = (light > NIGHT_LIGHT) & self._is_night
                if is_lit[self.readings.last_day].any():
                    is_earlier = ~self.readings.last_day[:, None]
                    by_day, by_night = (
                        stats.mean(np.where(is_earlier & hours, light, np.nan))
                        for hours in (self._altitude > 0, self._is_night)
                    )
                    cells[:, :, index] = is_lit & (by_day > MIN_DAY_TO_NIGHT_RATIO * by_night)
        return cells[self.readings.last_day]

    def diffuse_above_global(self) -> BoolArray:
        """Return the global and diffuse values of the hours in which the part exceeds the whole."""
        total, diffuse = (self._day.first_of(q) for q in ("irradiance", "diffuse_irradiance"))
        is_above = diffuse > (1 + DIFFUSE_SHARE) * total + DIFFUSE_MARGIN
        return self._of_quantities(is_above, "irradiance", "diffuse_irradiance")

    def components_agree(self) -> BoolArray:
        """Return the values of the hours in which global light equals direct plus diffuse light."""
        names = ("irradiance", "diffuse_irradiance", *DIRECT_LIGHT)
        total, diffuse, normal, direct = map(self._day.first_of, names)
        if np.isnan(total + diffuse + np.fmax(normal, direct)).all():
            return np.zeros(self._day.values.shape, bool)
        height = np.sin(np.radians(sun_position(self._day.hours, self._day.sites).altitude))
        direct = np.where(np.isnan(normal), direct, normal * height.clip(0))
        is_close = np.abs(direct + diffuse - total) < CLOSURE_SHARE * total
        return self._of_quantities(is_close & (total > MIN_CLOSURE_LIGHT), *names)

    def _of_quantities(self, hours: BoolArray, *quantities: str) -> BoolArray:
        """Return the `[hour, site]` mask for the first measured variable of each quantity."""
        listed = [
            each.quantity if each.role == "measured" else None for each in self._day.variables
        ]
        firsts = [listed.index(each) for each in quantities if each in listed]
        return hours[:, :, None] & np.isin(np.arange(len(listed)), firsts)

    @cached_property
    def _day(self) -> Panel:
        return self.readings.during(self.readings.last_day)

    @cached_property
    def _altitude(self) -> FloatArray:
        return sun_position(self.readings.hours, self.readings.sites).altitude

    @cached_property
    def _is_night(self) -> BoolArray:
        is_low = np.pad(self._altitude < NIGHT_ALTITUDE, ((1, 1), (0, 0)), mode="edge")
        return is_low[:-2] & is_low[1:-1] & is_low[2:]
