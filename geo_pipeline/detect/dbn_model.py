"""Readings that the other sites and the hour before speak against (Dereszynski 2011)."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, IntArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.models.dbn.filtering import Inference, run_filter
from geo_pipeline.models.dbn.process_model import DbnVariant, ProcessModel
from geo_pipeline.models.dbn.site_blocks import split_into_blocks
from geo_pipeline.models.dbn.training_data import DbnTrainingData
from geo_pipeline.models.neural.weather_encoder import learnable


@dataclass(frozen=True)
class Dbn:
    """One model for each block of sites and each variable.

    `home[site, variable]` is the number of the model that judges a series, or -1. The lists give
    each model's variable, its sites, and its process.
    """

    name: ClassVar[str] = "dbn"
    model_index: IntArray
    variables: list[int]
    sites: list[IntArray]
    processes: list[ProcessModel]

    @classmethod
    def fit(cls, history: Panel, variant: DbnVariant = "joint") -> Self | None:
        """None with nothing to learn from. Directions and categories are not learned."""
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
        return self.model_index >= 0

    def infer(self, readings: Panel) -> Inference:
        """As `[hour, site, variable]`. No hour's result depends on a later hour."""
        if (shape := readings.values.shape)[1:] != self.model_index.shape:
            raise ValueError(
                f"The model has {self.model_index.shape} sites and variables, the readings {shape[1:]}"
            )
        whole = Inference.blank(shape)
        for number, (variable, sites) in enumerate(zip(self.variables, self.sites, strict=True)):
            part = run_filter(self.processes[number], readings.values[:, sites, variable])
            is_home = self.model_index[sites, variable] == number
            for name, array in vars(part).items():
                getattr(whole, name)[:, sites[is_home], variable] = array[:, is_home]
        return whole

    def donors(self, site: int, variable: int) -> list[tuple[int, float]]:
        """The sites that inform this one when all work, heaviest first. The weights add up to 1."""
        if (number := self.model_index[site, variable]) < 0:
            return []
        sites = self.sites[number]
        weights = np.abs(self.processes[number].influence[sites == site][0])
        heaviest = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
        return [(int(sites[n]), float(weights[n] / weights.sum())) for n in heaviest]
