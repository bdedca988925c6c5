"""The last weeks of one target, with its known faults undone."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.sun import sun_position
from geo_pipeline.detect.lasting.faults import ONE_HOUR, CorrectedReadings, Kind, LastingFault
from geo_pipeline.models import stats

# A plant is compared with this many nearest plants.
NEIGHBOURS = 5
# A usual day is the median of at most this many days, and each of its hours needs this many values.
USUAL_DAYS, MIN_USUAL_VALUES = 21, 2


@dataclass(frozen=True)
class TargetHistory:
    """`raw` has one target, up to the end of a day. Arrays are `[hour, site]`."""

    raw: Panel
    faults: Sequence[LastingFault]
    kind: str
    """The kind of network."""

    @property
    def time(self) -> np.ndarray:
        return self.raw.hours.time

    @property
    def now(self) -> np.datetime64:
        """Return the end of the last day."""
        return self.time[-1] + ONE_HOUR

    @property
    def is_plant(self) -> bool:
        return self.kind in ("solar", "wind")

    @cached_property
    def today(self) -> int:
        """Return the index of the last day's first hour."""
        return int(self.raw.last_day.argmax())

    @cached_property
    def levels(self) -> FloatArray:
        """Return the readings with all faults undone, except for the clocks."""
        return self._after([fault for fault in self.faults if not fault.moves_readings])

    @cached_property
    def corrected(self) -> FloatArray:
        has_clocks = any(fault.moves_readings for fault in self.faults)
        return self._after(self.faults) if has_clocks else self.levels

    @cached_property
    def sunlight(self) -> FloatArray:
        """Return the mean sine of the sun's altitude at solar plants with coordinates, or NaN."""
        if self.kind != "solar":
            return np.full(self.raw.values.shape[:2], np.nan)
        suns = [sun_position(self.raw.hours, self.raw.sites, minute) for minute in (15, 45)]
        return np.mean([np.sin(np.radians(sun.altitude)).clip(0) for sun in suns], axis=0)

    def sites_with(self, kind: Kind) -> set[int]:
        """Return the sites that have a fault of this kind whose end is not final."""
        faults = (fault for fault in self.faults if fault.kind == kind and not fault.is_closed)
        return {fault.series(self.raw)[0] for fault in faults}

    def baseline(self, end: int, days: int = USUAL_DAYS) -> BoolArray:
        """Return a mask of the days before the hour `end`."""
        hours = np.arange(len(self.time))
        return (hours < end) & (hours >= end - 24 * days)

    def usual(self, values: FloatArray, is_baseline: BoolArray, level: float = 0.5) -> FloatArray:
        """Return, for each hour of `[hour, ...]`, the baseline's quantile at that time of day.

        For meters, workdays and days of rest are separate.
        """
        hours = self.raw.hours.without_daylight_saving if self.is_plant else self.raw.hours
        slots = hours.clock + 24 * (hours.is_rest & (self.kind == "meter"))
        chosen = np.flatnonzero(is_baseline)
        days = hours.day_index[chosen] - hours.day_index[chosen[:1]]
        table = np.full((days.max(initial=0) + 1, 48, *values.shape[1:]), np.nan)
        table[days, slots[chosen]] = values[chosen]
        is_enough = np.isfinite(table).sum(axis=0) >= MIN_USUAL_VALUES
        return np.where(is_enough, stats.quantile(table, level), np.nan)[slots]

    def neighbours_share(self, site: int) -> FloatArray:
        """Return the median output of a plant's neighbours, each as a share of its own peak."""
        theirs = self.corrected[:, self._neighbours[site]]
        return stats.median(stats.ratio(theirs, stats.quantile(theirs, 0.99)), axis=1)

    def new_fault(self, site: int, kind: Kind, first: int, **fields: Any) -> LastingFault:
        """Return a fault that begins at the hour `first`, and is detected now."""
        return LastingFault(
            site_id=self.raw.sites.ids[site],
            variable=self.raw.variables[0].name,
            kind=kind,
            began_at=self.time[first],
            detected_at=self.now,
            **fields,
        )

    @cached_property
    def _neighbours(self) -> IntArray:
        count = NEIGHBOURS if self.is_plant and len(self.raw.sites) > 1 else 0
        return self.raw.sites.nearest(count) if count else np.zeros((len(self.raw.sites), 0), int)

    def _after(self, faults: Sequence[LastingFault]) -> FloatArray:
        return CorrectedReadings.of(self.raw, faults).readings.values[:, :, 0]
