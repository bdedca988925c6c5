"""What repair methods work from, and what they give."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray, TextArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.detect.flags import Flags, Status
from geo_pipeline.models import stats
from geo_pipeline.models.spatial.donors import Closeness, weights_at

# From an hour, a site and a variable to the weight of each donor site.
Weights = Callable[[int, int, int], dict[int, float]]


@dataclass(frozen=True)
class FlaggedReadings:
    """Readings up to the end of the day to mend, with verdicts in arrays of the same shape."""

    readings: Panel
    status: IntArray
    is_anomaly: BoolArray

    def with_last_day(self, values: FloatArray, verdicts: Flags) -> Self:
        """The same history, ending in another version of the day."""
        past = ~self.readings.last_day
        return type(self)(
            self.readings.with_values(np.concatenate([self.readings.values[past], values])),
            np.concatenate([self.status[past], verdicts.status]),
            np.concatenate([self.is_anomaly[past], verdicts.is_anomaly]),
        )

    @property
    def is_faulty(self) -> BoolArray:
        return self.status == Status.faulty

    @cached_property
    def sound(self) -> Panel:
        return self.readings.without(self.status >= Status.faulty)

    @cached_property
    def donors(self) -> Panel:
        """Without what is true but no guide for others: an anomalous hour, or a plant's event."""
        return self.sound.without(self.is_anomaly)


@dataclass(frozen=True)
class Estimates:
    """For every cell: a value (NaN for none), its standard error and the method's name.

    `weights` has, for each method, the sites that an estimate rests on.
    """

    value: FloatArray
    sigma: FloatArray
    method: TextArray
    weights: Mapping[str, Weights]

    @classmethod
    def named(
        cls, method: str, value: FloatArray, sigma: FloatArray, weights: Weights = lambda *_: {}
    ) -> Self:
        sigmas, names = (np.broadcast_to(each, value.shape) for each in (sigma, np.object_(method)))
        return cls(value, sigmas, names, {method: weights})

    @classmethod
    def from_others(
        cls, method: str, value: FloatArray, judged: FlaggedReadings, closeness: Closeness
    ) -> Self:
        """Estimates that do not use their own cell, so the sound cells show their error."""
        sound, donors = judged.sound, judged.donors.values
        errors = stats.difference(value, sound.values, sound.is_circular)
        sigma = np.where(sound.is_category, np.nan, stats.rms(errors))

        def weights(hour: int, site: int, index: int) -> dict[int, float]:
            given = weights_at(closeness, site) * np.isfinite(donors[hour, :, index])
            return {int(other): float(given[other]) for other in np.flatnonzero(given)}

        return cls.named(method, value, sigma, weights)

    def weights_of(self, hour: int, site: int, index: int) -> dict[int, float]:
        return self.weights[self.method[hour, site, index]](hour, site, index)

    def unless(self, cells: BoolArray, other: "Estimates") -> Self:
        """These estimates, but the other's in the given cells."""
        value, sigma, method = (
            np.where(cells, getattr(other, name), getattr(self, name))
            for name in ("value", "sigma", "method")
        )
        return type(self)(value, sigma, method, {**self.weights, **other.weights})
