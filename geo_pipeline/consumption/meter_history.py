"""What meters have read, by day and hour on the local clock."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray

# In degrees Celsius (Liu and Nielsen, eq. 2).
COOLING, HEATING, FROST = 20, 16, 5
SUNDAY = 6


@dataclass(frozen=True)
class MeterHistory:
    """`values` and `temperature` are `[day, clock, meter]`, NaN where unknown.

    `weekday` counts from Monday, and a holiday is a Sunday.
    """

    values: FloatArray
    temperature: FloatArray
    weekday: IntArray

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, days: slice | BoolArray) -> Self:
        return type(self)(self.values[days], self.temperature[days], self.weekday[days])

    def at(self, meters: slice) -> Self:
        return type(self)(self.values[..., meters], self.temperature[..., meters], self.weekday)

    @property
    def is_rest(self) -> BoolArray:
        return self.weekday >= SUNDAY - 1


def is_rest(weekday: int) -> bool:
    return weekday >= SUNDAY - 1


def degrees(temperature: FloatArray) -> FloatArray:
    """Along a new first axis: above 20 degC, below 16, and below 5."""
    return np.stack([temperature - COOLING, HEATING - temperature, FROST - temperature]).clip(0)
