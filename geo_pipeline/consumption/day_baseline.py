"""All that a day's hours are judged by. It is known at midnight, so an hour takes no history."""

from dataclasses import dataclass

import numpy as np

from geo_pipeline.consumption.decision_rules import Fences, LogNormal, Surprise
from geo_pipeline.consumption.meter_history import degrees
from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class HourScores:
    """All as `[hour, meter]`."""

    expected: FloatArray
    probability: FloatArray
    is_unusual: BoolArray


@dataclass(frozen=True)
class DayBaseline:
    """`base[clock, meter]` plus `slopes[term, clock, meter]` times the hour's `degrees`.

    `temperature` stands in for an hour that has none. Nothing is expected below `least[meter]`.
    Where a meter `never_rests`, a 0 is a lost reading.
    """

    base: FloatArray
    slopes: FloatArray
    temperature: FloatArray
    least: FloatArray
    rule: LogNormal | Fences | Surprise
    never_rests: BoolArray | None = None

    def examine(
        self, clock: IntArray, values: FloatArray, temperature: FloatArray, epsilon: FloatArray
    ) -> HourScores:
        """The day's hours so far, as `[hour, meter]`. No verdict rests on a later hour."""
        if self.never_rests is not None:
            values = np.where((values == 0) & self.never_rests, np.nan, values)
        temperature = np.where(np.isnan(temperature), self.temperature[clock], temperature)
        weather = np.nansum(self.slopes[:, clock] * degrees(temperature), axis=0)
        expected = np.maximum(self.base[clock] + weather, self.least)
        return HourScores(expected, *self.rule.judge(clock, values - expected, epsilon))
