"""Run a consumption method on any number of meters, one block of meters at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np

from geo_pipeline.config.registry import CONSUMPTION_METHODS
from geo_pipeline.config.settings import Consumption
from geo_pipeline.consumption.day_baseline import DayBaseline
from geo_pipeline.consumption.interface import ConsumptionMethod
from geo_pipeline.consumption.meter_history import MeterHistory
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.detect.targets.meter_zeros import never_reads_zero

T = TypeVar("T")
# This many meter-days are read at once. They fit easily in memory.
READ_AT_ONCE = 1_000_000
# This many meter-days are computed at once. They fit in the processor's cache.
COMPUTED_AT_ONCE = 3000


def history_days(settings: Consumption) -> int:
    """Return how many days of readings a fit uses."""
    method: type[ConsumptionMethod] = CONSUMPTION_METHODS[settings.method]
    return settings.window_days or method.default_window_days


@dataclass(frozen=True)
class MeterBlocks:
    """A history that is read in parts. `read` returns all `days` for a slice of the `meters`."""

    meters: int
    days: int
    read: Callable[[slice], MeterHistory]

    @classmethod
    def in_memory(cls, history: MeterHistory) -> Self:
        """Return the blocks of a history that has already been read."""
        return cls(history.values.shape[2], len(history), history.of_meters)

    def __iter__(self) -> Iterator[tuple[slice, MeterHistory]]:
        """Yield the position and the history of each block."""
        many, few = (max(1, most // self.days) for most in (READ_AT_ONCE, COMPUTED_AT_ONCE))
        for first in range(0, self.meters, many):
            whole = self.read(slice(first, min(first + many, self.meters)))
            for start in range(0, whole.values.shape[2], few):
                block = whole.of_meters(slice(start, start + few))
                yield slice(first + start, first + start + block.values.shape[2]), block


@dataclass(frozen=True)
class ConsumptionModel:
    """The chosen method, fitted for all meters. The store saves this class."""

    method: ConsumptionMethod

    @classmethod
    def fit(cls, history: MeterBlocks, settings: Consumption) -> Self:
        """Return the method that `settings` names, fitted without the lost readings."""
        method: type[ConsumptionMethod] = CONSUMPTION_METHODS[settings.method]
        blocks = (_without_lost_zeros(block) for _, block in history)
        return cls(join_blocks([method.fit(block, settings) for block in blocks]))

    def baseline(self, recent: MeterBlocks, weekday: int, epsilon: FloatArray) -> DayBaseline:
        """Return the baseline of all meters for the day after `recent`."""

        def of_block(meters: slice, block: MeterHistory) -> DayBaseline:
            method = _select_meters(self.method, meters)
            baseline = method.baseline(_without_lost_zeros(block), weekday, epsilon[meters])
            return replace(baseline, zero_is_lost=never_reads_zero(block.values, block.is_rest))

        return join_blocks([of_block(meters, block) for meters, block in recent])


def join_blocks(blocks: Sequence[T]) -> T:
    """Return the models or baselines of several blocks, joined along each array's last axis."""
    first: Any = blocks[0]
    if isinstance(first, np.ndarray):
        return np.concatenate(blocks, axis=-1)  # type: ignore[return-value,arg-type]
    if not is_dataclass(first):
        return first
    parts = ([getattr(block, field.name) for block in blocks] for field in fields(first))
    return type(blocks[0])(*map(join_blocks, parts))


def _select_meters(model: T, meters: slice) -> T:
    whole: Any = model
    if isinstance(whole, np.ndarray):
        return whole[..., meters]  # type: ignore[return-value]
    if not is_dataclass(whole):
        return model
    parts = (getattr(whole, field.name) for field in fields(whole))
    return type(model)(*(_select_meters(part, meters) for part in parts))


def _without_lost_zeros(history: MeterHistory) -> MeterHistory:
    """Return the history with NaN for each 0 of a meter that normally stays far above 0."""
    is_lost = history.values == 0
    if not is_lost.any():
        return history
    is_lost &= never_reads_zero(history.values, history.is_rest)
    return replace(history, values=np.where(is_lost, np.nan, history.values))
