"""The default: a linear model of each site, and trees over all sites for what it misses."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from geo_pipeline.forecast.features.around import smoothed_hourly
from geo_pipeline.forecast.inputs import Inputs
from geo_pipeline.forecast.methods.boosted import Boosted
from geo_pipeline.forecast.methods.linear import Linear
from geo_pipeline.network.arrays import FloatArray
from geo_pipeline.network.settings import Forecast

# What is left after the linear model is mostly noise, and bears fewer trees.
TREES_AFTER_LINEAR: dict[str, Any] = {"iterations": 200, "learning_rate": 0.08}


@dataclass(frozen=True)
class Stacked:
    """Inputs without terms, as a solar plant's are, go to the trees alone."""

    linear: Linear | None
    trees: Boosted

    @classmethod
    def fit(cls, inputs: Inputs, shares: FloatArray, settings: Forecast, threads: int) -> Self:
        if not inputs.terms:
            return cls(None, Boosted.grow(inputs, shares, threads))
        linear = Linear.fit(inputs, shares)
        first, wider = _after(linear, inputs)
        return cls(linear, Boosted.grow(wider, shares - first, threads, **TREES_AFTER_LINEAR))

    def predict(self, inputs: Inputs) -> FloatArray:
        if self.linear is None:
            return self.trees.predict(inputs)
        first, wider = _after(self.linear, inputs)
        given = first + self.trees.predict(wider)
        return (
            smoothed_hourly(given, inputs.hours, inputs.blur_hours) if inputs.blur_hours else given
        )


def _after(linear: Linear, inputs: Inputs) -> tuple[FloatArray, Inputs]:
    """The linear model's forecast, and inputs that have it among their columns."""
    first = linear.predict(inputs)
    columns = {
        "linear:hour": first,
        "linear:around": smoothed_hourly(first, inputs.hours, 2),
        "linear:nearby": np.mean(first[:, linear.circle], axis=-1),
    }
    return first, replace(inputs, columns=inputs.columns | columns)
