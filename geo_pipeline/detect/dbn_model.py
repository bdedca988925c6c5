"""The dynamic Bayesian networks of all variables, for the detector and the repair named `dbn`."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, IntArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.models.dbn.filtering import Inference, run_filter
from geo_pipeline.models.dbn.process_model import DbnVariant, ProcessModel
from geo_pipeline.models.dbn.site_blocks import split_into_blocks
from geo_pipeline.models.dbn.training_data import DbnTrainingData
from geo_pipeline.models.neural.weather_encoder import learnable

# The filter starts this many days before the day that it checks or repairs. With a fixed start,
# the result for a day is the same in a daily run as in a backfill.
WARM_UP_DAYS = 3


def hours_to_filter(readings: Panel) -> BoolArray:
    """Return which hours are in the last day of the readings or in its warm-up days."""
    return readings.hours.day_index >= readings.hours.day_index[-1] - WARM_UP_DAYS


@dataclass(frozen=True)
class Dbn:
    """One process model for each variable and each block of sites (Dereszynski 2011).

    `model_index[site, variable]` is the number of the model that checks a series, or -1. The three
    lists have each model's variable, its sites, and the model itself.
    """

    model_index: IntArray
    variables: list[int]
    sites: list[IntArray]
    processes: list[ProcessModel]

    @classmethod
    def fit(cls, history: Panel, variant: DbnVariant = "joint") -> Self | None:
        """Return the models, or None if no series can be learned.

        Directions and categories are not learned.
        """
        learned = learnable(history) & ~history.is_circular & ~history.is_category
        if not learned.any():
            return None
        dbn = cls(np.full(learned.shape, -1), [], [], [])
        for variable, is_learned in enumerate(learned.T):
            values = history.values[:, :, variable]
            for block in split_into_blocks(values[:, is_learned]):
                sites = np.flatnonzero(is_learned)[block.sites]
                dbn.model_index[sites[: block.core_size], variable] = len(dbn.processes)
                dbn.variables.append(variable)
                dbn.sites.append(sites)
                dbn.processes.append(
                    ProcessModel.learn(DbnTrainingData.of(values[:, sites]), variant)
                )
        return dbn

    @property
    def learned(self) -> BoolArray:
        """Return which series have a model, as `[site, variable]`."""
        return self.model_index >= 0

    def infer(self, readings: Panel) -> Inference:
        """Return the filter's results as `[hour, site, variable]`. No hour uses a later hour."""
        if (shape := readings.values.shape)[1:] != self.model_index.shape:
            raise ValueError(
                f"The model has {self.model_index.shape} sites and variables, "
                f"but the readings have {shape[1:]}."
            )
        result = Inference.blank(shape)
        for number, (variable, sites) in enumerate(zip(self.variables, self.sites, strict=True)):
            part = run_filter(self.processes[number], readings.values[:, sites, variable])
            is_core = self.model_index[sites, variable] == number
            for name, array in vars(part).items():
                getattr(result, name)[:, sites[is_core], variable] = array[:, is_core]
        return result

    def donors(self, site: int, variable: int) -> list[tuple[int, float]]:
        """Return the sites that inform a site when all sensors work, with their weights.

        The largest weight comes first, and the weights add up to 1.
        """
        if (number := self.model_index[site, variable]) < 0:
            return []
        sites = self.sites[number]
        weights = np.abs(self.processes[number].influence[sites == site][0])
        largest = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
        return [(int(sites[n]), float(weights[n] / weights.sum())) for n in largest]
