"""Any method for any number of meters, a block of them at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np

from geo_pipeline.config.settings import Consumption
from geo_pipeline.consumption.auto import MedianProfile
from geo_pipeline.consumption.boxplot import Boxplot
from geo_pipeline.consumption.day_baseline import DayBaseline
from geo_pipeline.consumption.meter_history import MeterHistory
from geo_pipeline.consumption.parx import Parx
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.detect.meter_zeros import never_reads_zero

T = TypeVar("T")
Method = MedianProfile | Parx | Boxplot
METHODS: dict[str, type[Method]] = {"auto": MedianProfile, "parx": Parx, "boxplot": Boxplot}
# So many days of meters fit in memory with room to spare, and so many in the processor's cache.
READ_AT_ONCE, WORKED_AT_ONCE = 1_000_000, 3000


@dataclass(frozen=True)
class MeterBlocks:
    """Some days of some meters. `read` gives them for a slice of the meters."""

    meters: int
    days: int
    read: Callable[[slice], MeterHistory]

    def blocks(self) -> Iterator[tuple[slice, MeterHistory]]:
        many, few = (max(1, most // self.days) for most in (READ_AT_ONCE, WORKED_AT_ONCE))
        for first in range(0, self.meters, many):
            whole = self.read(slice(first, min(first + many, self.meters)))
            for start in range(0, whole.values.shape[2], few):
                use = whole.at(slice(start, start + few))
                yield slice(first + start, first + start + use.values.shape[2]), use


def _without_lost_zeros(use: MeterHistory) -> MeterHistory:
    is_lost = use.values == 0
    if not is_lost.any():
        return use
    is_lost &= never_reads_zero(use.values, use.is_rest)
    return replace(use, values=np.where(is_lost, np.nan, use.values))


@dataclass(frozen=True)
class ConsumptionModel:
    model: Method

    @classmethod
    def of(cls, history: MeterBlocks, settings: Consumption) -> Self:
        method = METHODS[settings.method]
        uses = (_without_lost_zeros(use) for _, use in history.blocks())
        return cls(join_blocks([method.fit(use, settings) for use in uses]))

    def outlook(self, recent: MeterBlocks, weekday: int, epsilon: FloatArray) -> DayBaseline:
        def of(meters: slice, use: MeterHistory) -> DayBaseline:
            model = _block_of(self.model, meters)
            outlook = model.outlook(_without_lost_zeros(use), weekday, epsilon[meters])
            return replace(outlook, never_rests=never_reads_zero(use.values, use.is_rest))

        return join_blocks([of(*block) for block in recent.blocks()])


def join_blocks(blocks: Sequence[T]) -> T:
    """Models of blocks of meters as one. The meter is the last axis of all their arrays."""
    first: Any = blocks[0]
    if isinstance(first, np.ndarray):
        return np.concatenate(blocks, axis=-1)  # type: ignore[return-value,arg-type]
    if not is_dataclass(first):
        return first
    parts = ([getattr(block, field.name) for block in blocks] for field in fields(first))
    return type(blocks[0])(*map(join_blocks, parts))


def _block_of(model: T, meters: slice) -> T:
    whole: Any = model
    if isinstance(whole, np.ndarray):
        return whole[..., meters]  # type: ignore[return-value]
    if not is_dataclass(whole):
        return model
    return type(model)(*(_block_of(getattr(whole, field.name), meters) for field in fields(whole)))
