"""The interface of a repair method, which is a choice of `repair.method`.

To add a method, write a subclass of `RepairMethod` in repair/methods/<name>.py, and add one line to
`REPAIRS` in config/registry.py. Runs, `evaluate repair` and tests/repair/test_conformance.py then
find the method. This is a complete repair/methods/mean.py:

    import numpy as np

    from geo_pipeline.models import stats
    from geo_pipeline.repair.interface import Estimates, FlaggedReadings, RepairMethod

    class MeanRepair(RepairMethod):
        name = "mean"

        def estimate(self, flagged: FlaggedReadings, model: None) -> Estimates:
            values = flagged.valid.values  # [hour, site, variable], NaN for faults and gaps
            mean = stats.mean(values)  # over the hours
            return Estimates.of(self.name, np.full(values.shape, mean), stats.rms(values - mean))

Its line in the registry is `"mean": "geo_pipeline.repair.methods.mean:MeanRepair",`.

A method only estimates. repair/replacement.py chooses the values to replace, and keeps the
estimates within physical limits. Import torch or catboost inside functions, because loading a
network file imports the method.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray, TextArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.detect.flags import Flags, Status
from geo_pipeline.models import stats
from geo_pipeline.models.spatial.donors import Closeness, weights_at

# Takes the indices of an hour, a site and a variable. Returns the weight of each donor site.
DonorWeights = Callable[[int, int, int], dict[int, float]]


@dataclass(frozen=True)
class FlaggedReadings:
    """The day to repair and up to `repair.window_days` before it, with the flags of each value."""

    readings: Panel
    status: IntArray
    is_anomaly: BoolArray
    suspicion: FloatArray

    @property
    def is_faulty(self) -> BoolArray:
        return self.status == Status.faulty

    @cached_property
    def valid(self) -> Panel:
        """Return the readings with NaN for faulty and missing values."""
        return self.readings.without(self.status >= Status.faulty)

    @cached_property
    def donors(self) -> Panel:
        """Return the valid readings that other sites may use: no events and no anomalous hours."""
        return self.valid.without(self.is_anomaly)

    def with_corrections(self, corrected: FloatArray) -> Self:
        """Return a copy in which each corrected value, where there is one, is a good reading."""
        is_corrected = np.isfinite(corrected)
        return type(self)(
            self.readings.with_values(np.where(is_corrected, corrected, self.readings.values)),
            np.where(is_corrected, Status.good, self.status),
            self.is_anomaly,
            np.where(is_corrected, 0, self.suspicion),
        )

    def with_last_day(self, values: FloatArray, flags: Flags) -> Self:
        """Return a copy in which the last day has these values and flags."""
        past = ~self.readings.last_day
        return type(self)(
            self.readings.with_values(np.concatenate([self.readings.values[past], values])),
            np.concatenate([self.status[past], flags.status]),
            np.concatenate([self.is_anomaly[past], flags.is_anomaly]),
            np.concatenate([self.suspicion[past], flags.suspicion]),
        ).with_corrections(np.concatenate([self.readings.values[past] * np.nan, flags.corrected]))


@dataclass(frozen=True)
class Estimates:
    """The result of a repair method. The arrays have the shape of the whole readings."""

    value: FloatArray
    """NaN where there is no estimate."""
    sigma: FloatArray
    """The standard error of the estimate, in the variable's unit."""
    method: TextArray
    """The text for the column `method`."""
    weights: Mapping[str, DonorWeights]
    """For each text in `method`, the function that gives the donors of an estimate."""

    @classmethod
    def of(
        cls,
        method: str,
        value: FloatArray,
        sigma: FloatArray,
        weights: DonorWeights = lambda *_: {},
    ) -> Self:
        """Return the estimates of one method. `sigma` is broadcast to the shape of `value`."""
        sigmas, names = (np.broadcast_to(each, value.shape) for each in (sigma, np.object_(method)))
        return cls(value, sigmas, names, {method: weights})

    @classmethod
    def from_donors(
        cls, method: str, value: FloatArray, flagged: FlaggedReadings, closeness: Closeness
    ) -> Self:
        """Return estimates that were made from other sites only, with `closeness` as the weights.

        Such estimates exist for valid values too, so their errors there give `sigma`.
        """
        valid, donors = flagged.valid, flagged.donors.values
        errors = stats.difference(value, valid.values, valid.is_circular)
        sigma = np.where(valid.is_category, np.nan, stats.rms(errors))

        def weights(hour: int, site: int, index: int) -> dict[int, float]:
            used = weights_at(closeness, site) * np.isfinite(donors[hour, :, index])
            return {int(donor): float(used[donor]) for donor in np.flatnonzero(used)}

        return cls.of(method, value, sigma, weights)

    def donor_weights(self, hour: int, site: int, index: int) -> dict[int, float]:
        """Return the weight of each donor site in one estimate."""
        return self.weights[self.method[hour, site, index]](hour, site, index)

    def replaced_where(self, cells: BoolArray, other: "Estimates") -> Self:
        """Return these estimates, with the estimates of `other` in the given cells."""
        return type(self)(
            np.where(cells, other.value, self.value),
            np.where(cells, other.sigma, self.sigma),
            np.where(cells, other.method, self.method),
            {**self.weights, **other.weights},
        )


class RepairMethod(ABC):
    """A way to estimate faulty and missing values. It is created without arguments."""

    name: ClassVar[str]
    """The key in the registry, and the name of the file."""
    shared_model: ClassVar[Literal["spatial", "dbn"] | None] = None
    """The fitted model that `estimate` gets: a `SpatialModel` or a `Dbn`. While that model does not
    exist, and for series that it has not learned, repair/fallbacks.py makes the estimates."""
    needs_coordinates: ClassVar[bool] = False
    """If true, the network file is refused unless every site has a latitude and a longitude."""
    replaces_values: ClassVar[bool] = True
    """If false, faulty values are kept as they were measured."""
    replaces_anomalous_hours: ClassVar[bool] = False
    """If true, all weather of an anomalous hour is replaced, and not only its faulty values."""

    @abstractmethod
    def estimate(self, flagged: FlaggedReadings, model: Any) -> Estimates:
        """Return estimates. Only those of the last day's replaced values are used.

        Estimate from `flagged.valid` or `flagged.donors`, which have no faulty value.
        """
