"""The record of a lasting fault, and the readings with such faults undone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal, Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.panel import Panel

Kind = Literal[
    "offset", "drift", "gain", "unit", "clock", "swap", "broken", "stuck", "blocked", "lump"
]
# The text in the column `method` for each kind of fault that leaves the signal whole.
METHODS: Mapping[str, str] = {
    "offset": "offset_removed",
    "drift": "drift_removed",
    "gain": "gain_removed",
    "unit": "unit_converted",
    "clock": "clock_shifted",
    "swap": "swap_undone",
}
# The same text for a lump. The total of its hours is measured, but each hour is an estimate.
SPREAD_METHOD = "total_spread"
ONE_HOUR = np.timedelta64(1, "h")
# Corrected values are rounded, so that a correction adds no long tail of digits.
DECIMALS = 6


@dataclass(frozen=True, kw_only=True)
class LastingFault:
    """One fault of one series, as it is known at the end of a day. Times are in UTC.

    A series has at most one fault at a time that moves readings, and one other fault.
    """

    site_id: str
    variable: str
    kind: Kind
    began_at: np.datetime64
    detected_at: np.datetime64
    ended_at: np.datetime64 | None = None
    """The start of the first hour without the fault."""
    is_closed: bool = False
    """Whether `ended_at` is final. Until it is, the fault can show again and go on."""
    factor: float = 1
    shift: float = 0
    """The sensor reads `factor * true value + shift`. A stuck sensor reads `shift`."""
    daily_shifts: Mapping[date, float] = field(default_factory=dict)
    """For a drift: the shift on each day since its detection."""
    limit: float | None = None
    """For a broken sensor: the readings beyond this, in the direction of `shift`, are nonsense."""
    hours_ahead: int = 0
    """For a clock: a reading has a timestamp that is this many hours too late."""
    other_site_id: str | None = None
    other_variable: str | None = None
    """For a swap: the series that has the readings of this one."""
    hourly_values: tuple[float, ...] = ()
    """For a lump: the share of each of its hours. `shift` is their total."""
    sigma: float = 0
    """The standard error of a corrected value."""

    @property
    def moves_readings(self) -> bool:
        """Return whether the readings are right, but at the wrong time or in the wrong series."""
        return self.kind in ("clock", "swap")

    @property
    def method(self) -> str | None:
        """Return the name of the correction, or None if the readings cannot be corrected."""
        return SPREAD_METHOD if self.kind == "lump" else METHODS.get(self.kind)

    @property
    def is_constant(self) -> bool:
        """Return whether the sensor shows one value only."""
        return self.kind in ("stuck", "blocked")

    @property
    def size(self) -> float | None:
        """Return the number that describes this kind of fault, or None for a swap."""
        if self.kind == "clock":
            return self.hours_ahead
        if self.kind in ("gain", "unit"):
            return self.factor
        return None if self.kind == "swap" else self.shift

    def series(self, panel: Panel) -> tuple[int, int]:
        """Return the indices of the fault's site and variable."""
        return panel.series_index(self.site_id, self.variable)

    def other_series(self, panel: Panel) -> tuple[int, int]:
        """Return the indices of the other series of a swap."""
        return panel.series_index(str(self.other_site_id), str(self.other_variable))

    def closed_at(self, time: np.datetime64) -> Self:
        """Return the fault with this final end."""
        return replace(self, ended_at=time, is_closed=True)

    def on_top_of(self, earlier: "LastingFault") -> Self:
        """Return the whole fault, if this one was found in readings with `earlier` undone."""
        if self.moves_readings or self.kind not in METHODS or earlier.kind not in METHODS:
            return self
        factor, shift = earlier.factor * self.factor, earlier.factor * self.shift + earlier.shift
        return replace(self, kind="offset" if factor == 1 else "gain", factor=factor, shift=shift)

    def covers(self, time: np.ndarray) -> BoolArray:
        """Return which of the hours that start at these times have the fault."""
        has_begun = time >= self.began_at
        return has_begun if self.ended_at is None else has_begun & (time < self.ended_at)

    def shifts(self, days: np.ndarray) -> FloatArray:
        """Return the shift on each of these days. A drift grows evenly until it is detected."""
        if not self.daily_shifts:
            return np.full(len(days), self.shift)
        known = {self.began_at.astype("datetime64[D]").item(): 0.0} | dict(self.daily_shifts)
        known_days = np.array(list(known), "datetime64[D]").astype(float)
        return np.interp(days.astype(float), known_days, list(known.values()))

    def undone(self, values: FloatArray, days: np.ndarray) -> FloatArray:
        """Return the true values behind the readings of these days, if only the level is wrong."""
        return ((values - self.shifts(days)) / self.factor).round(DECIMALS)


@dataclass(frozen=True)
class CorrectedReadings:
    """Readings with their lasting faults undone. All arrays are `[hour, site, variable]`."""

    readings: Panel
    """NaN where a fault cannot be undone."""
    faults: Sequence[LastingFault]
    fault_index: IntArray
    """The position in `faults` of each cell's fault, or -1."""

    @classmethod
    def of(cls, raw: Panel, faults: Sequence[LastingFault], keep: BoolArray | bool = False) -> Self:
        """Return the readings after each fault's correction, except in the cells to `keep`.

        Levels are corrected first, and then the readings are moved.
        """
        if not faults:
            return cls(raw, faults, np.broadcast_to(-1, raw.values.shape))
        levels, fault_index = raw.values.copy(), np.full(raw.values.shape, -1)
        covered = [(fault.covers(raw.hours.time), *fault.series(raw)) for fault in faults]
        for number, (fault, cells) in enumerate(zip(faults, covered, strict=True)):
            if not fault.moves_readings:
                hours, site, index = cells
                if fault.limit is not None:
                    hours = hours & (fault.shift * (raw.values[:, site, index] - fault.limit) > 0)
                levels[hours, site, index] = _true_level(raw, fault)[hours]
                fault_index[hours, site, index] = number
        values = levels.copy()
        for number, (fault, cells) in enumerate(zip(faults, covered, strict=True)):
            if fault.moves_readings:
                values[cells] = _moved_back(raw.with_values(levels), fault)[cells[0]]
                fault_index[cells] = np.where(fault_index[cells] < 0, number, fault_index[cells])
        return cls(
            raw.with_values(np.where(keep, raw.values, values)),
            faults,
            np.where(keep, -1, fault_index),
        )

    @property
    def has_fault(self) -> BoolArray:
        return self.fault_index >= 0


def _true_level(raw: Panel, fault: LastingFault) -> FloatArray:
    site, index = fault.series(raw)
    values, (low, high) = raw.values[:, site, index], raw.variables[index].natural
    if fault.kind == "lump":
        hour = (raw.hours.time - fault.began_at) // ONE_HOUR
        return np.take(fault.hourly_values, hour, mode="clip")
    if fault.kind not in METHODS:
        return np.full(len(values), np.nan)
    true = fault.undone(values, raw.hours.day)
    if fault.kind == "unit":
        return true
    # A sensor that reads too high stops at the top of its scale. The true value is then unknown.
    is_cut_off = ((values >= high) & (true < values)) | ((values <= low) & (true > values))
    return np.where(is_cut_off, np.nan, true.clip(low, high))


def _moved_back(readings: Panel, fault: LastingFault) -> FloatArray:
    if fault.kind == "swap":
        return readings.values[:, *fault.other_series(readings)]
    time, values = readings.hours.time, readings.values[:, *fault.series(readings)]
    source = np.arange(len(time)) + fault.hours_ahead
    is_known = (source >= 0) & (source < len(time))
    is_known &= fault.covers(time + fault.hours_ahead * ONE_HOUR)
    return np.where(is_known, values[source.clip(0, len(time) - 1)], np.nan)
