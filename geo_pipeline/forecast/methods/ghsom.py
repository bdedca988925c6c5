"""An hour is forecast as the mean target of the most similar neuron of a GHSOM."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.config.settings import Forecast
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.forecast.forecast_inputs import ForecastInputs
from geo_pipeline.forecast.methods.column_scaler import ColumnScaler
from geo_pipeline.models import stats
from geo_pipeline.models.neural.category_tree import CategoryTree
from geo_pipeline.models.neural.ghsom import Ghsom, GhsomRows, grow_maps

MOST_ROWS = 30_000
# A hierarchy has an edge for each choice. Rarer ones share one, as a gap does.
MOST_CHOICES = 100


@dataclass(frozen=True)
class GhsomForecaster:
    """Sites are a category under their groups. Other categories hang from the root."""

    scaled: ColumnScaler
    categories: list[str]
    choices: list[FloatArray]
    ghsom: Ghsom

    @classmethod
    def fit(
        cls, inputs: ForecastInputs, shares: FloatArray, settings: Forecast, threads: int
    ) -> Self:
        cells, categories = (
            stats.sample_cells(np.isfinite(shares), MOST_ROWS),
            list(inputs.categories),
        )
        scaled = ColumnScaler.fit(inputs, np.isfinite(shares), but=categories)
        choices = [
            stats.most_common(inputs.columns[name][cells], MOST_CHOICES) for name in categories
        ]

        def lineage(name: str, choice: float) -> tuple[object, ...]:
            group = inputs.sites.rows[int(choice)].group if name == "site" else None
            return (group, choice) if group else (choice,)

        trees = [
            CategoryTree.of([*(lineage(name, choice) for choice in among), (None,)])
            for name, among in zip(categories, choices, strict=True)
        ]
        rows = _rows(inputs, scaled, categories, choices)[np.ravel_multi_index(cells, shares.shape)]
        maps = grow_maps(rows, trees, settings.tau1, settings.tau2)
        return cls(scaled, categories, choices, Ghsom.of(maps, shares[cells], inputs.weight[cells]))

    def predict(self, inputs: ForecastInputs) -> FloatArray:
        rows = _rows(inputs, self.scaled, self.categories, self.choices)
        return self.ghsom.predict(rows).reshape(inputs.unit.shape)


def _rows(
    inputs: ForecastInputs, scaled: ColumnScaler, names: list[str], choices: list[FloatArray]
) -> GhsomRows:
    numbers = scaled.rows(inputs).reshape(inputs.unit.size, -1)
    places = np.zeros((len(numbers), len(names)), np.int64)
    for column, (name, among) in enumerate(zip(names, choices, strict=True)):
        is_it = inputs.columns[name].reshape(-1, 1) == among
        places[:, column] = np.column_stack([is_it, np.ones(len(is_it), bool)]).argmax(axis=1)
    return GhsomRows(numbers, places)
