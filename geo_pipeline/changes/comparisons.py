"""Each day of a site's variable, set against whatever can say what it should have been."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geo_pipeline.changes.watched_variables import WatchedVariable
from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.calendar import WEEK_DAYS
from geo_pipeline.core.panel import Panel
from geo_pipeline.models import stats

NEIGHBOURS = 8
# A day counts with this share of its hours; a solar plant's logger may sleep at night.
WHOLE, DAYLIGHT = 0.75, 0.3
# In degrees Celsius, for a day's mean.
HEATING, COOLING = 15.5, 18
# What each kind of term is divided by: the more, the more evidence its slope needs.
WEEKEND, WEEKDAY, DEGREE, LOGARITHM, READING = 0.1, 1.4, 2, 0.3, 10
# In m/s; the loss of a module for each degree, and its warming for each W/m2.
CUT_IN, RATED, DERATING, WARMING = 2, 12, 0.004, 0.03


@dataclass(frozen=True)
class Comparisons:
    """Of one variable: `gap[day, site, witness]`, which `terms[day, site, witness, term]` explain.

    `level[day, site]` is the mean reading. The first `own` witnesses are at the site itself.
    """

    gap: FloatArray
    terms: FloatArray
    level: FloatArray
    is_rest: BoolArray
    own: int

    @classmethod
    def join(cls, days: Sequence[Self]) -> Self:
        names = ("gap", "terms", "level", "is_rest")
        joined = {name: np.concatenate([getattr(day, name) for day in days]) for name in names}
        return cls(**joined, own=days[0].own)

    @property
    def nbytes(self) -> int:
        return self.gap.nbytes + self.terms.nbytes + self.level.nbytes

    def __len__(self) -> int:
        return len(self.gap)

    def __getitem__(self, days: slice) -> Self:
        parts = self.gap, self.terms, self.level
        gap, terms, level = (part[days] for part in parts)
        return replace(self, gap=gap, terms=terms, level=level, is_rest=self.is_rest[days])

    def at(self, sites: IntArray) -> Self:
        gap, terms, level = (part[:, sites] for part in (self.gap, self.terms, self.level))
        return replace(self, gap=gap, terms=terms, level=level)


def by_calendar(subject: WatchedVariable, panels: Sequence[Panel], weekday: int) -> Comparisons:
    """A meter's day against the day of the week and the temperature.

    Other meters are no witnesses: when all of them drop, that is still a change.
    """
    level = _mean(_series(subject, panels[0]), WHOLE)
    heat, is_rest = np.full(len(level), np.nan), weekday >= 5
    for found in (_first(panel, "temperature") for panel in panels):
        heat = heat if found is None else np.where(np.isnan(heat), stats.mean(found), heat)
    days = [is_rest / WEEKEND, *((np.arange(WEEK_DAYS) == weekday) / WEEKDAY)]
    degrees = np.column_stack([HEATING - heat, heat - COOLING]).clip(0) / DEGREE
    terms = np.column_stack([np.tile(days, (len(level), 1)), degrees])
    return Comparisons(
        level[None, :, None], terms[None, :, None], level[None], np.array([is_rest]), 1
    )


def by_others(
    subject: WatchedVariable, panels: Sequence[Panel], kind: str, near: IntArray
) -> Comparisons:
    """A day against the neighbours', and a plant's also against its measured and forecast weather.

    Each pair is compared over the hours that both have.
    """
    values = _series(subject, panels[0])
    drives = [_drive(kind, panel) for panel in panels if subject.against == "plant"]
    own = [drive[:, :, None] for drive in drives if drive is not None]
    others = np.concatenate([*own, values[:, near]], axis=2)
    share = DAYLIGHT if kind == "solar" else WHOLE
    ours = _mean(values[:, :, None] + 0 * others, share)
    theirs = _mean(others + 0 * values[:, :, None], share)
    if subject.is_ratio:  # a standstill is an outage, and no change
        ours, theirs = (np.log(np.where(each > 0, each, np.nan)) for each in (ours, theirs))
    terms = theirs[None, ..., None] / (LOGARITHM if subject.is_ratio else READING)
    level = stats.mean(values)[None]
    return Comparisons((ours - theirs)[None], terms, level, np.zeros(1, bool), len(own))


def _series(subject: WatchedVariable, panel: Panel) -> FloatArray:
    return panel.values[:, :, panel.variables.index(subject.variable)]


def _first(panel: Panel, quantity: str) -> FloatArray | None:
    """`[hour, site]` in the quantity's first unit; of several variables, the highest."""
    found = panel.only(lambda variable: variable.quantity == quantity and not variable.is_target)
    if not found.variables:
        return None
    index = int(np.argmax([variable.height or 0 for variable in found.variables]))
    return found.variables[index].in_first_unit(found.values[:, :, index])


def _drive(kind: str, weather: Panel) -> FloatArray | None:
    """What a plant's output is roughly in proportion to, if that is given."""
    if kind == "solar":
        light, heat = _first(weather, "irradiance"), _first(weather, "temperature")
        if light is None or heat is None:
            return light
        return light * (1 - DERATING * np.nan_to_num(heat + WARMING * light - 25))
    speed, east, north = (_first(weather, name) for name in ("wind_speed", "wind_u", "wind_v"))
    if speed is None and east is not None and north is not None:
        speed = np.hypot(east, north)
    return None if speed is None else (speed.clip(CUT_IN, RATED) - CUT_IN) ** 2


def _mean(hours: FloatArray, share: float) -> FloatArray:
    return np.where(np.isfinite(hours).mean(axis=0) >= share, stats.mean(hours), np.nan)
