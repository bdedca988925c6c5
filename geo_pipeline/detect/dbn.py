"""Readings that the other sites and the hour before speak against (Dereszynski 2011)."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from geo_pipeline.models.dbn.blocks import split
from geo_pipeline.models.dbn.filtering import Inference, track
from geo_pipeline.models.dbn.process import Process, Variant
from geo_pipeline.models.dbn.training import Training
from geo_pipeline.models.encoder import learnable
from geo_pipeline.network.arrays import BoolArray, IntArray
from geo_pipeline.network.panel import Panel


@dataclass(frozen=True)
class Dbn:
    """One model for each block of sites and each variable.

    `home[site, variable]` is the number of the model that judges a series, or -1. The lists give
    each model's variable, its sites, and its process.
    """

    name: ClassVar[str] = "dbn"
    home: IntArray
    variables: list[int]
    sites: list[IntArray]
    processes: list[Process]

    @classmethod
    def fit(cls, history: Panel, variant: Variant = "joint") -> Self | None:
        """None with nothing to learn from. Directions and categories are not learned."""
        learned = learnable(history) & ~history.is_circular & ~history.is_category
        if not learned.any():
            return None
        dbn = cls(np.full(learned.shape, -1), [], [], [])
        for variable, is_learned in enumerate(learned.T):
            values = history.values[:, :, variable]
            for block in split(values[:, is_learned]):
                sites = np.flatnonzero(is_learned)[block.sites]
                dbn.home[sites[: block.judged], variable] = len(dbn.processes)
                dbn.variables.append(variable)
                dbn.sites.append(sites)
                dbn.processes.append(Process.learn(Training.of(values[:, sites]), variant))
        return dbn

    @property
    def learned(self) -> BoolArray:
        return self.home >= 0

    def infer(self, readings: Panel) -> Inference:
        """As `[hour, site, variable]`. No hour's result depends on a later hour."""
        if (shape := readings.values.shape)[1:] != self.home.shape:
            raise ValueError(
                f"The model has {self.home.shape} sites and variables, the readings {shape[1:]}"
            )
        whole = Inference.blank(shape)
        for number, (variable, sites) in enumerate(zip(self.variables, self.sites, strict=True)):
            part = track(self.processes[number], readings.values[:, sites, variable])
            is_home = self.home[sites, variable] == number
            for name, array in vars(part).items():
                getattr(whole, name)[:, sites[is_home], variable] = array[:, is_home]
        return whole

    def donors(self, site: int, variable: int) -> list[tuple[int, float]]:
        """The sites that inform this one when all work, heaviest first. The weights add up to 1."""
        if (number := self.home[site, variable]) < 0:
            return []
        sites = self.sites[number]
        weights = np.abs(self.processes[number].influence[sites == site][0])
        heaviest = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
        return [(int(sites[n]), float(weights[n] / weights.sum())) for n in heaviest]
