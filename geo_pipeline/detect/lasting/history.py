"""The last months of readings with the known faults undone, and what each sensor should read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.calendar import Hours
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.variables import Variable, is_open_air
from geo_pipeline.detect.lasting.clocks import ClockEvidence
from geo_pipeline.detect.lasting.faults import ONE_HOUR, CorrectedReadings, Kind, LastingFault
from geo_pipeline.detect.lasting.long_term import LongTermShifts
from geo_pipeline.detect.lasting.reference import (
    BASELINE_DAYS,
    MIN_BASELINE_DAYS,
    SEARCH_DAYS,
    Reference,
)


def has_reference(variable: Variable) -> bool:
    """Return whether the neighbours say what level a sensor of this variable should have."""
    return not (variable.is_circular or variable.is_category or variable.is_rain)


@dataclass(frozen=True)
class History:
    """The raw readings up to the end of a day, with the faults that are known so far.

    The references cover the last weeks, and so do the arrays named `recent_...`. The mappings have
    the index of a variable as their key.
    """

    raw: Panel
    faults: Sequence[LastingFault]

    @property
    def now(self) -> np.datetime64:
        """Return the end of the last day."""
        return self.raw.hours.time[-1] + ONE_HOUR

    @property
    def measures_air(self) -> bool:
        """Return whether the sensors are known to be in the open air, and not in water or soil.

        In a river, the level and the timing of one site can change for weeks without any fault.
        """
        return is_open_air(self.raw.variables)

    @cached_property
    def corrected(self) -> Panel:
        return replace(CorrectedReadings.of(self.raw, self.faults).readings, hours=self._hours)

    @cached_property
    def recent(self) -> Panel:
        """Return the corrected readings of the baseline and the search days."""
        return self.corrected.last_days(BASELINE_DAYS + SEARCH_DAYS)

    @cached_property
    def recent_with_wrong_levels(self) -> FloatArray:
        """Return the readings with only the clocks and swaps corrected."""
        return self._recent_after([fault for fault in self.faults if fault.moves_readings])

    @cached_property
    def recent_in_wrong_places(self) -> FloatArray:
        """Return the readings with all faults corrected, except for the clocks and swaps."""
        return self._recent_after([fault for fault in self.faults if not fault.moves_readings])

    @cached_property
    def references(self) -> dict[int, Reference]:
        return {
            index: Reference.fit(self.recent.only(variable.__eq__))
            for index, variable in enumerate(self.raw.variables)
            if has_reference(variable) and len(self.raw.hours) > 24 * MIN_BASELINE_DAYS
        }

    @cached_property
    def shifts(self) -> dict[int, LongTermShifts]:
        return {
            index: LongTermShifts.of(self.corrected.only(self.raw.variables[index].__eq__), each)
            for index, each in self.references.items()
        }

    @cached_property
    def clocks(self) -> dict[int, ClockEvidence]:
        """Return the evidence of each variable. In the air, unknown quantities are not needed."""
        return {
            index: ClockEvidence(self.references[index], self.recent_in_wrong_places[:, :, index])
            for index in self.references
            if not (self.measures_air and self.raw.variables[index].quantity == "other")
        }

    @cached_property
    def clock_changes(self) -> np.ndarray:
        """Return the times at which daylight saving time began or ended."""
        hours = self.raw.hours
        return hours.time[1:][np.diff(hours.clock) % 24 != 1]

    def new_fault(
        self, site: int, index: int, kind: Kind, began_at: np.datetime64, **fields: Any
    ) -> LastingFault:
        """Return a fault that is detected at the end of the history."""
        return LastingFault(
            site_id=self.raw.sites.ids[site],
            variable=self.raw.variables[index].name,
            kind=kind,
            began_at=began_at,
            detected_at=self.now,
            **fields,
        )

    def others(self, index: int) -> list[Reference]:
        """Return the references of all variables but one."""
        return [each for number, each in self.references.items() if number != index]

    def _recent_after(self, faults: Sequence[LastingFault]) -> FloatArray:
        return CorrectedReadings.of(self.raw, faults).readings.values[-len(self.recent.hours) :]

    @cached_property
    def _hours(self) -> Hours:
        """Return the hours in days of exactly 24 hours, because weather has no summer time."""
        hours = self.raw.hours
        days_back, clock = np.divmod(np.arange(-len(hours), 0), 24)
        return replace(hours, day=hours.day[-1] + 1 + days_back, clock=clock)
