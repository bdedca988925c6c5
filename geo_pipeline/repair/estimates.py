"""What repair methods work from, and what they give."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from geo_pipeline.detect.verdicts import Status, Verdicts
from geo_pipeline.models import stats
from geo_pipeline.network.arrays import BoolArray, FloatArray, IntArray, TextArray
from geo_pipeline.network.panel import Panel


@dataclass(frozen=True)
class Judged:
    """Readings up to the end of the day to mend, with verdicts in arrays of the same shape."""

    readings: Panel
    status: IntArray
    is_anomaly: BoolArray

    def with_last_day(self, values: FloatArray, verdicts: Verdicts) -> Self:
        """The same history, ending in another version of the day."""
        past = ~self.readings.last_day
        return type(self)(
            self.readings.with_values(np.concatenate([self.readings.values[past], values])),
            np.concatenate([self.status[past], verdicts.status]),
            np.concatenate([self.is_anomaly[past], verdicts.is_anomaly]),
        )

    @cached_property
    def sound(self) -> Panel:
        return self.readings.without(self.status >= Status.faulty)

    @cached_property
    def donors(self) -> Panel:
        """A site gives no weather in an hour that is anomalous there."""
        return self.sound.without(self.is_anomaly)


@dataclass(frozen=True)
class Estimates:
    """For every cell: a value (NaN for none), its standard error and the method's name."""

    value: FloatArray
    sigma: FloatArray
    method: TextArray

    @classmethod
    def named(cls, method: str, value: FloatArray, sigma: FloatArray) -> Self:
        shape = value.shape
        return cls(value, np.broadcast_to(sigma, shape), np.broadcast_to(np.object_(method), shape))

    @classmethod
    def from_others(cls, method: str, value: FloatArray, sound: Panel) -> Self:
        """Estimates that do not use their own cell, so the sound cells show their error."""
        errors = stats.difference(value, sound.values, sound.is_circular)
        is_category = sound.is_category
        return cls.named(method, value, np.where(is_category, np.nan, stats.rms(errors)))

    def unless(self, cells: BoolArray, other: "Estimates") -> Self:
        """These estimates, but the other's in the given cells."""
        pairs = zip(vars(other).values(), vars(self).values(), strict=True)
        return type(self)(*(np.where(cells, theirs, ours) for theirs, ours in pairs))
