"""What has been found of each of a day's values."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray, TextArray


class Status(IntEnum):
    good = 0
    unchecked = 1
    faulty = 2
    missing = 3


@dataclass(frozen=True)
class Flags:
    """All as `[hour, site, variable]`. The first verdict on a value stands.

    A value that `is_anomaly` may be true, but is no witness for other sites. One that the operator
    has vouched for stays good.
    """

    status: IntArray
    fault: TextArray
    event: TextArray
    reason: TextArray
    score: FloatArray
    is_anomaly: BoolArray
    is_vouched_for: BoolArray

    @classmethod
    def of(cls, shape: tuple[int, ...], is_vouched_for: BoolArray) -> Self:
        fault, event, reason = np.full((3, *shape), None)
        status, score = np.full(shape, Status.good), np.full(shape, np.nan)
        return cls(status, fault, event, reason, score, np.zeros(shape, bool), is_vouched_for)

    def mark(self, cells: BoolArray, status: Status, why: Callable[[int, int, int], str]) -> None:
        cells = cells & (self.status == Status.good)
        cells &= ~self.is_vouched_for | (status == Status.missing)
        self.status[cells] = status
        self.reason[cells] = [why(*cell) for cell in np.argwhere(cells).tolist()]

    def blame(self, cells: BoolArray, why: Callable[[int, int, int], tuple[str, str]]) -> None:
        """`why` gives the kind of fault and the reason."""

        def reason(hour: int, site: int, index: int) -> str:
            self.fault[hour, site, index], text = why(hour, site, index)
            return text

        self.mark(cells, Status.faulty, reason)
