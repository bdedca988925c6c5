"""The expected consumption of one day, and the scoring of that day's hours."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.consumption.decision_rules import DecisionRule
from geo_pipeline.consumption.known_patterns import KnownPatterns
from geo_pipeline.consumption.meter_history import degree_terms
from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class HourScores:
    """The result for each `[hour, meter]`. `expected` is in the unit of the readings."""

    expected: FloatArray
    probability: FloatArray
    is_unusual: BoolArray


@dataclass(frozen=True)
class DayBaseline:
    """Everything needed to score one day's hours, so that hourly scoring reads no history."""

    base: FloatArray
    """The expected reading as `[clock, meter]`, without the effect of temperature."""
    slopes: FloatArray
    """The extra consumption per degree of each of the `degree_terms`, as `[term, clock, meter]`."""
    fallback_temperature: FloatArray
    """Degrees Celsius as `[clock, meter]`, used for hours that have no temperature."""
    minimum: FloatArray
    """The lowest reading that can be expected of each meter, or minus infinity."""
    rule: DecisionRule
    """The rule that decides which errors are unusual."""
    zero_is_lost: BoolArray | None = None
    """For each meter, whether a 0 means a lost reading. `ConsumptionModel` sets this field."""
    known: KnownPatterns | None = None
    """Other patterns that the day may follow without being unusual."""

    @classmethod
    def without_temperature(cls, expected: FloatArray, rule: DecisionRule) -> Self:
        """Return a baseline that expects `expected[clock, meter]` at any temperature."""
        zeros, no_minimum = np.zeros(expected.shape), np.full(expected.shape[1], -np.inf)
        return cls(expected, 0 * degree_terms(zeros), zeros, no_minimum, rule)

    def score(
        self, clock: IntArray, values: FloatArray, temperature: FloatArray, epsilon: FloatArray
    ) -> HourScores:
        """Return the scores of the day's hours so far. No score depends on a later hour.

        `values` and `temperature` are `[hour, meter]`, and `clock[hour]` is the local hour.
        """
        if self.zero_is_lost is not None:
            values = np.where((values == 0) & self.zero_is_lost, np.nan, values)
        temperature = np.where(np.isnan(temperature), self.fallback_temperature[clock], temperature)
        weather = np.nansum(self.slopes[:, clock] * degree_terms(temperature), axis=0)
        base = self.base[clock]
        base = self.known.expected(clock, values - weather, base) if self.known else base
        expected = np.maximum(base + weather, self.minimum)
        return HourScores(expected, *self.rule.check(clock, values - expected, epsilon))
