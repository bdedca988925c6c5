"""The status of each value of a day, with its reason."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np
import polars as pl

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray, TextArray

# Takes the indices of an hour, a site and a variable. Returns the kind of fault and the reason.
FaultExplainer = Callable[[int, int, int], tuple[str, str]]


class Status(IntEnum):
    """The values of the column `status`. A value is valid if its status is below `faulty`."""

    good = 0
    unchecked = 1
    faulty = 2
    missing = 3


# True for the rows of a table whose value is neither faulty nor missing.
IS_VALID = pl.col("status").is_in([Status.good.name, Status.unchecked.name])


@dataclass(frozen=True)
class Flags:
    """The columns of the table `anomalies` for one day, each as `[hour, site, variable]`.

    Every value starts as good. The first other status that a value gets is final.
    """

    status: IntArray
    fault: TextArray
    event: TextArray
    reason: TextArray
    score: FloatArray
    suspicion: FloatArray
    corrected: FloatArray
    """The value with its lasting fault undone. NaN if there is no such fault, or no correction."""
    corrected_sigma: FloatArray
    is_anomaly: BoolArray
    """The value may be true, but it is too unusual to be a donor for other sites."""
    is_confirmed: BoolArray
    """An override says that the value is good, so the value cannot become faulty or unchecked."""

    @classmethod
    def all_good(cls, is_confirmed: BoolArray) -> Self:
        """Return flags in the shape of `is_confirmed`, with every value good."""
        shape = is_confirmed.shape
        fault, event, reason = np.full((3, *shape), None)
        score, corrected, sigma = np.full((3, *shape), np.nan)
        status, suspicion, is_anomaly = (
            np.full(shape, Status.good),
            np.zeros(shape),
            np.zeros(shape, bool),
        )
        return cls(
            status,
            fault,
            event,
            reason,
            score,
            suspicion,
            corrected,
            sigma,
            is_anomaly,
            is_confirmed,
        )

    @property
    def is_open(self) -> BoolArray:
        """Return the cells that are still good, and that no override confirms."""
        return (self.status == Status.good) & ~self.is_confirmed

    def suspect(self, suspicion: FloatArray) -> None:
        """Raise the suspicion of the open cells to this level. NaN changes nothing."""
        np.fmax(self.suspicion, suspicion, out=self.suspicion, where=self.is_open)

    def set_status(
        self, cells: BoolArray, status: Status, reason: Callable[[int, int, int], str]
    ) -> None:
        """Set the status of the cells that are still good. `reason` is called for each cell."""
        cells = cells & (self.status == Status.good)
        cells &= ~self.is_confirmed | (status == Status.missing)
        self.status[cells] = status
        if status != Status.faulty:
            self.suspicion[cells] = np.nan
        self.reason[cells] = [reason(*cell) for cell in np.argwhere(cells).tolist()]

    def set_faulty(
        self, cells: BoolArray, explain: FaultExplainer, *, is_certain: bool = True
    ) -> None:
        """Flag the cells that are still good as faulty, each with its kind of fault and reason."""
        self.suspect(np.where(cells, float(is_certain), 0))

        def reason(hour: int, site: int, index: int) -> str:
            self.fault[hour, site, index], text = explain(hour, site, index)
            return text

        self.set_status(cells, Status.faulty, reason)
