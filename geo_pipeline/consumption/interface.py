"""The interface of a consumption method.

A method works in two steps. `fit` learns from some weeks of readings. `baseline` then says, at
midnight, what each meter should read in each hour of the new day. The pipeline compares the day's
readings with that baseline, both hour by hour and when the day is over.

To add a method, write a subclass in a new file and add one line to `CONSUMPTION_METHODS` in
`config/registry.py`. `boxplot.py` is a short example. `tests/consumption/test_conformance.py` tests
every registered method.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, Self

from geo_pipeline.config.settings import Consumption
from geo_pipeline.consumption.day_baseline import DayBaseline
from geo_pipeline.consumption.meter_history import MeterHistory
from geo_pipeline.core.arrays import FloatArray

# `baseline` receives the readings of up to this many days.
RECENT_DAYS = 28


class ConsumptionMethod(ABC):
    """A fitted model of what some meters normally use.

    A subclass is a frozen dataclass, and the store saves its fields. A field is an array, a number,
    a bool, a text or another such dataclass.

    The pipeline fits large networks in blocks of meters and joins the results. So the meter must be
    the last axis of every array, other fields must be equal for all blocks, and one meter's result
    must not depend on other meters.

    Missing readings and temperatures are NaN. A meter may have no readings at all. For such a
    meter, return NaN and raise no error.
    """

    default_window_days: ClassVar[int] = 182
    """How many days `fit` receives if the network file sets no `consumption.window_days`."""
    uses_epsilon: ClassVar[bool] = True
    """Whether the decision rule uses `epsilon`. If so, the study tries several values."""
    remembers_patterns: ClassVar[bool] = False
    """Whether the history that `baseline` receives has `past_patterns`."""
    study_variants: ClassVar[Sequence[Mapping[str, object]]] = ({},)
    """The settings that the study `consumption` compares, as keys of `[consumption]`."""

    @classmethod
    @abstractmethod
    def fit(cls, history: MeterHistory, settings: Consumption) -> Self:
        """Return a model fitted on `history`, which has at least seven consecutive days."""

    @abstractmethod
    def baseline(self, recent: MeterHistory, weekday: int, epsilon: FloatArray) -> DayBaseline:
        """Return the expected consumption of the day after `recent`.

        `weekday` is that day's number, as in `MeterHistory`. `epsilon[meter]` is each meter's
        sensitivity. The baseline names a decision rule: take one from `decision_rules.py`, or write
        a subclass of `DecisionRule` in the method's own file.
        """
