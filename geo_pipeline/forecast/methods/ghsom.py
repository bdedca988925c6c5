"""An hour is forecast as the mean target of the most similar neuron of a GHSOM."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.forecast.inputs import Inputs
from geo_pipeline.forecast.methods.scaled import Scaled
from geo_pipeline.models import stats
from geo_pipeline.models.ghsom import Ghsom, Rows, grow_maps
from geo_pipeline.models.hierarchy import Hierarchy
from geo_pipeline.network.arrays import FloatArray
from geo_pipeline.network.settings import Forecast

MOST_ROWS = 30_000
# A hierarchy has an edge for each choice. Rarer ones share one, as a gap does.
MOST_CHOICES = 100


@dataclass(frozen=True)
class Mapped:
    """Sites are a category under their groups. Other categories hang from the root."""

    scaled: Scaled
    categories: list[str]
    choices: list[FloatArray]
    ghsom: Ghsom

    @classmethod
    def fit(cls, inputs: Inputs, shares: FloatArray, settings: Forecast, threads: int) -> Self:
        cells, categories = stats.drawn(np.isfinite(shares), MOST_ROWS), list(inputs.categories)
        scaled = Scaled.fit(inputs, np.isfinite(shares), but=categories)
        choices = [
            stats.commonest(inputs.columns[name][cells], MOST_CHOICES) for name in categories
        ]

        def lineage(name: str, choice: float) -> tuple[object, ...]:
            group = inputs.sites.rows[int(choice)].group if name == "site" else None
            return (group, choice) if group else (choice,)

        trees = [
            Hierarchy.of([*(lineage(name, choice) for choice in among), (None,)])
            for name, among in zip(categories, choices, strict=True)
        ]
        rows = _rows(inputs, scaled, categories, choices)[np.ravel_multi_index(cells, shares.shape)]
        maps = grow_maps(rows, trees, settings.tau1, settings.tau2)
        return cls(scaled, categories, choices, Ghsom.of(maps, shares[cells], inputs.weight[cells]))

    def predict(self, inputs: Inputs) -> FloatArray:
        rows = _rows(inputs, self.scaled, self.categories, self.choices)
        return self.ghsom.predict(rows).reshape(inputs.unit.shape)


def _rows(inputs: Inputs, scaled: Scaled, names: list[str], choices: list[FloatArray]) -> Rows:
    numbers = scaled.rows(inputs).reshape(inputs.unit.size, -1)
    places = np.zeros((len(numbers), len(names)), np.int64)
    for column, (name, among) in enumerate(zip(names, choices, strict=True)):
        is_it = inputs.columns[name].reshape(-1, 1) == among
        places[:, column] = np.column_stack([is_it, np.ones(len(is_it), bool)]).argmax(axis=1)
    return Rows(numbers, places)
