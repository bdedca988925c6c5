"""The readings of some meters, arranged by day and by hour on the local clock."""

from calendar import SATURDAY
from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.models.degree_days import CONSUMPTION_BASES, FROST_BASE


@dataclass(frozen=True)
class MeterHistory:
    """Readings and temperatures (degrees Celsius) as `[day, clock, meter]`, NaN where missing.

    `clock` is the local hour, from 0 to 23. `weekday[day]` is 0 for Monday and 6 for Sunday. A
    holiday counts as a Sunday. Indexing a history selects days.
    """

    values: FloatArray
    temperature: FloatArray
    weekday: IntArray

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, days: slice | BoolArray) -> Self:
        return type(self)(self.values[days], self.temperature[days], self.weekday[days])

    def of_meters(self, meters: slice) -> Self:
        """Return all days of these meters."""
        return type(self)(self.values[..., meters], self.temperature[..., meters], self.weekday)

    @property
    def is_rest(self) -> BoolArray:
        """Return, for each day, whether it is a weekend day or a holiday."""
        return self.weekday >= SATURDAY


def day_type(weekday: int) -> int:
    """Return 0 for a workday, and 1 for a weekend day or a holiday."""
    return int(weekday >= SATURDAY)


def degree_terms(temperature: FloatArray) -> FloatArray:
    """Return the cooling, heating and frost degrees, stacked along a new first axis."""
    return np.stack(
        [
            CONSUMPTION_BASES.cooling_degrees(temperature),
            CONSUMPTION_BASES.heating_degrees(temperature),
            (FROST_BASE - temperature).clip(0),
        ]
    )
