"""Compare a site's daily mean with reference series: its neighbours, its weather, the calendar."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geo_pipeline.changes.watched_variables import WatchedVariable
from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.calendar import DAY_NUMBERS, WEEKEND_NUMBERS
from geo_pipeline.core.panel import Panel
from geo_pipeline.models import stats
from geo_pipeline.models.degree_days import CHANGE_BASES
from geo_pipeline.models.pv_output import RATED_TEMPERATURE, pv_output

# A daily mean needs this share of the day's hours. A solar plant's logger may be off at night.
MIN_HOURS_SHARE, MIN_SOLAR_HOURS_SHARE = 0.75, 0.3
# Each regression term is divided by its scale. A larger scale is a stronger ridge penalty.
WEEKEND_SCALE, WEEKDAY_SCALE, DEGREE_SCALE, LOG_SCALE, READING_SCALE = 0.1, 1.4, 2, 0.3, 10
# The same for a neighbour's daily mean temperature, and for its standard deviation within the day.
HEAT_SCALE, RANGE_SCALE = 2, 1
# The wind speeds, in m/s, at which a typical turbine starts and reaches full power.
CUT_IN_SPEED, RATED_SPEED = 2, 12
# The degrees by which a solar module is warmer than the air, for each W/m2 of irradiance.
WARMING_PER_WATT = 0.03


@dataclass(frozen=True)
class Comparisons:
    """One variable's daily comparisons with its reference series. Indexing selects days."""

    difference: FloatArray
    """The site's mean minus the reference's mean, as `[day, site, reference]`."""
    terms: FloatArray
    """The regression inputs that may explain the difference, as `[day, site, reference, term]`."""
    level: FloatArray
    """The mean reading, as `[day, site]`."""
    is_rest: BoolArray
    """For each day, whether it is on a weekend. Only comparisons with the calendar set it."""
    own_references: int
    """How many references belong to the site itself. They come before the neighbours."""

    @classmethod
    def join(cls, days: Sequence[Self]) -> Self:
        """Return the comparisons of consecutive days as one object."""
        names = ("difference", "terms", "level", "is_rest")
        joined = {name: np.concatenate([getattr(day, name) for day in days]) for name in names}
        return cls(**joined, own_references=days[0].own_references)

    @property
    def nbytes(self) -> int:
        """Return the size in memory, which the store's cache asks for."""
        return self.difference.nbytes + self.terms.nbytes + self.level.nbytes

    def __len__(self) -> int:
        return len(self.difference)

    def __getitem__(self, days: slice) -> Self:
        arrays = self.difference, self.terms, self.level
        difference, terms, level = (array[days] for array in arrays)
        return type(self)(difference, terms, level, self.is_rest[days], self.own_references)

    def of_sites(self, sites: IntArray) -> Self:
        """Return all days of the sites with these numbers."""
        arrays = self.difference, self.terms, self.level
        difference, terms, level = (array[:, sites] for array in arrays)
        return replace(self, difference=difference, terms=terms, level=level)


def compare_with_calendar(
    watched: WatchedVariable, panels: Sequence[Panel], weekday: int
) -> Comparisons:
    """Return one day of meters' means, with the weekday and the temperature as regression terms.

    `panels` has the day's measured readings, and then any forecasts. Other meters are not used as
    references, because a drop at all meters is still a change.
    """
    level = _daily_mean(_series(watched, panels[0]), MIN_HOURS_SHARE)
    temperature, is_rest = np.full(len(level), np.nan), weekday in WEEKEND_NUMBERS
    for panel in panels:
        if (hourly := _weather(panel, "temperature")) is not None:
            temperature = np.where(np.isnan(temperature), stats.mean(hourly), temperature)
    days = [is_rest / WEEKEND_SCALE, *((np.arange(DAY_NUMBERS) == weekday) / WEEKDAY_SCALE)]
    heating = CHANGE_BASES.heating_degrees(temperature) / DEGREE_SCALE
    cooling = CHANGE_BASES.cooling_degrees(temperature) / DEGREE_SCALE
    terms = np.column_stack([np.tile(days, (len(level), 1)), heating, cooling])
    return Comparisons(
        level[None, :, None], terms[None, :, None], level[None], np.array([is_rest]), 1
    )


def compare_with_neighbours(
    watched: WatchedVariable, panels: Sequence[Panel], sound: Panel, kind: str, neighbours: IntArray
) -> Comparisons:
    """Return one day's differences from `neighbours[site]`, over the hours that both sites have.

    A plant's output is also compared with the weather in each of the `panels`. The neighbours'
    readings come from `sound`, which has no known faults.
    """
    values = _series(watched, panels[0])
    potentials = [_potential(kind, panel) for panel in panels if watched.against == "plant"]
    own = [each[:, :, None] for each in potentials if each is not None]
    references = np.concatenate([*own, _series(watched, sound)[:, neighbours]], axis=2)
    share = MIN_SOLAR_HOURS_SHARE if kind == "solar" else MIN_HOURS_SHARE
    # Adding 0 times an array copies that array's NaN.
    ours = _daily_mean(values[:, :, None] + 0 * references, share)
    theirs = _daily_mean(references + 0 * values[:, :, None], share)
    if watched.is_ratio:  # a day without output is an outage, not a change
        ours, theirs = (np.log(np.where(each > 0, each, np.nan)) for each in (ours, theirs))
    terms = theirs[None, ..., None] / (LOG_SCALE if watched.is_ratio else READING_SCALE)
    if watched.variable.tolerance is not None:
        terms = np.concatenate([terms, _heat_terms(sound)[None, neighbours]], axis=3)
    level = stats.mean(values)[None]
    return Comparisons((ours - theirs)[None], terms, level, np.zeros(1, bool), len(own))


def _heat_terms(panel: Panel) -> FloatArray:
    """Return `[site, term]`: how hot the day was, and how much the temperature varied in it.

    Hot, sunny weather moves sites apart: the coast stays cool, and pressure rises on a mountain.
    """
    degrees = _weather(panel, "temperature")
    if degrees is None:
        return np.zeros((len(panel.sites), 0))
    mean = _daily_mean(degrees, MIN_HOURS_SHARE)
    return np.column_stack([mean / HEAT_SCALE, stats.rms(degrees - mean) / RANGE_SCALE])


def _series(watched: WatchedVariable, panel: Panel) -> FloatArray:
    return panel.values[:, :, panel.variables.index(watched.variable)]


def _weather(panel: Panel, quantity: str) -> FloatArray | None:
    """Return the quantity as `[hour, site]` in its first unit, from the highest sensor, or None."""
    found = panel.only(lambda variable: variable.quantity == quantity and not variable.is_target)
    if not found.variables:
        return None
    index = int(np.argmax([variable.height or 0 for variable in found.variables]))
    return found.variables[index].in_first_unit(found.values[:, :, index])


def _potential(kind: str, weather: Panel) -> FloatArray | None:
    """Return a series roughly proportional to a plant's output, or None without such weather."""
    if kind == "solar":
        light, air = _weather(weather, "irradiance"), _weather(weather, "temperature")
        if light is None or air is None:
            return light
        cells = np.nan_to_num(air + WARMING_PER_WATT * light, nan=RATED_TEMPERATURE)
        return pv_output(light, cells, rated=1000)  # on the scale of `light`
    speed, east, north = (_weather(weather, name) for name in ("wind_speed", "wind_u", "wind_v"))
    if speed is None and east is not None and north is not None:
        speed = np.hypot(east, north)
    return None if speed is None else (speed.clip(CUT_IN_SPEED, RATED_SPEED) - CUT_IN_SPEED) ** 2


def _daily_mean(hours: FloatArray, min_share: float) -> FloatArray:
    return np.where(np.isfinite(hours).mean(axis=0) >= min_share, stats.mean(hours), np.nan)
