"""The last months of the plants' output and weather."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray, TextArray
from geo_pipeline.core.calendar import WEEK_DAYS, Hours
from geo_pipeline.core.panel import Panel, by_day_and_hour
from geo_pipeline.core.sun import SunPosition
from geo_pipeline.core.variables import Variable
from geo_pipeline.models import stats

# The assessment reads this many days, and looks for events in this many of them. Both include the
# day itself.
WINDOW_DAYS, ASSESSED_DAYS = 90, 14
PEAK_QUANTILE = 0.995
# Output up to this is no output. That includes a standby draw and the noise of a dead sensor.
OFF = 0.01
# Below this altitude at the middle of an hour, in degrees, the sun gives no light in that hour.
DARK_ALTITUDE = -10
# A plant is compared with this many of its nearest plants.
NEIGHBOURS = 9
UNUSED_QUANTITIES = ("humidity", "dew_point", "pressure", "cloud_cover", "category", "other")


def is_read(variable: Variable) -> bool:
    """Return whether the assessment uses this variable as weather."""
    return not variable.is_target and variable.quantity not in UNUSED_QUANTITIES


@dataclass(frozen=True)
class Plants:
    """All panels have the same hours, and no value that is known to be faulty."""

    kind: str
    """`solar` or `wind`."""
    target: Panel
    measured: Panel
    """The measured weather."""
    forecast: Panel
    sun: SunPosition
    earlier_events: TextArray
    """The event or the fault of each hour as it was known on its own day, or None."""

    @cached_property
    def hours(self) -> Hours:
        return self.target.hours.without_daylight_saving

    @cached_property
    def is_today(self) -> BoolArray:
        return self.target.last_day

    @cached_property
    def is_assessed(self) -> BoolArray:
        return self.hours.day_index > self.hours.day_index[-1] - ASSESSED_DAYS

    @cached_property
    def peak(self) -> FloatArray:
        """Return the output that each plant rarely exceeds, in the target's unit."""
        is_stuck = np.equal(self.earlier_events, "stuck")
        peak = stats.quantile(
            np.where(is_stuck, np.nan, self.target.values[:, :, 0]), PEAK_QUANTILE
        )
        return np.where(peak > 0, peak, np.nan)

    @cached_property
    def output(self) -> FloatArray:
        """Return the output as a share of the peak."""
        return self.target.values[:, :, 0] / self.peak

    @cached_property
    def is_dark(self) -> BoolArray:
        """Return the hours in which a solar plant can make nothing.

        Without coordinates, these are the hours around which the plant has always made nothing.
        """
        if self.kind != "solar" or self.target.sites.located.all():
            return (self.sun.altitude < DARK_ALTITUDE) & (self.kind == "solar")
        days = by_day_and_hour(self.hours, self.output)[:-1]
        is_night = (stats.quantile(days, 0.9) <= OFF) & (np.isfinite(days).sum(axis=0) >= WEEK_DAYS)
        is_night &= np.roll(is_night, 1, axis=0) & np.roll(is_night, -1, axis=0)
        is_located = self.target.sites.located
        return np.where(is_located, self.sun.altitude < DARK_ALTITUDE, is_night[self.hours.clock])

    @cached_property
    def neighbours(self) -> IntArray:
        """Return the nearest plants, as `[site, rank]`."""
        sites = self.target.sites
        return sites.nearest(NEIGHBOURS) if len(sites) > 1 else np.zeros((1, 0), int)

    def weather(self, quantity: str) -> FloatArray:
        """Return a quantity in its base unit: measured where that exists, or else as forecast."""
        measured = self.measured.first_of(quantity)
        return np.where(np.isnan(measured), self.forecast.first_of(quantity), measured)
