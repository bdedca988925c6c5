"""The readings of some meters, arranged by day and by hour on the local clock."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray
from geo_pipeline.core.calendar import WEEKEND_NUMBERS
from geo_pipeline.models.degree_days import CONSUMPTION_BASES, FROST_BASE


@dataclass(frozen=True)
class MeterHistory:
    """Readings and temperatures (degrees Celsius) as `[day, clock, meter]`, NaN where missing.

    `clock` is the local hour, from 0 to 23. `weekday[day]` is the day's number, as in
    `Calendar.day_number`. A holiday counts as the last day of the weekend. Indexing a history
    selects days.
    """

    values: FloatArray
    temperature: FloatArray
    weekday: IntArray
    past_patterns: FloatArray | None = None
    """For a method with `remembers_patterns`: the `PeriodProfile.medians` of each fortnight."""

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, days: slice | BoolArray) -> Self:
        values, temperature = self.values[days], self.temperature[days]
        return type(self)(values, temperature, self.weekday[days], self.past_patterns)

    def of_meters(self, meters: slice) -> Self:
        """Return all days of these meters."""
        past = None if self.past_patterns is None else self.past_patterns[..., meters]
        values, temperature = self.values[..., meters], self.temperature[..., meters]
        return type(self)(values, temperature, self.weekday, past)

    @property
    def is_rest(self) -> BoolArray:
        """Return, for each day, whether it is a weekend day or a holiday."""
        return np.isin(self.weekday, WEEKEND_NUMBERS)


def day_type(weekday: int) -> int:
    """Return 0 for a workday, and 1 for a weekend day or a holiday."""
    return int(weekday in WEEKEND_NUMBERS)


def degree_terms(temperature: FloatArray) -> FloatArray:
    """Return the cooling, heating and frost degrees, stacked along a new first axis."""
    return np.stack(
        [
            CONSUMPTION_BASES.cooling_degrees(temperature),
            CONSUMPTION_BASES.heating_degrees(temperature),
            (FROST_BASE - temperature).clip(0),
        ]
    )
