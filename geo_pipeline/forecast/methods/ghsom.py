"""The method `ghsom`: a growing hierarchical self-organizing map."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.config.settings import Forecast
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.forecast.forecast_inputs import ForecastInputs
from geo_pipeline.forecast.interface import Forecaster
from geo_pipeline.forecast.methods.column_scaler import ColumnScaler
from geo_pipeline.models import stats
from geo_pipeline.models.neural.category_tree import CategoryTree
from geo_pipeline.models.neural.ghsom import Ghsom, GhsomRows, grow_maps

# A category tree has an edge for each of this many most common values. All other values and missing
# values share one edge.
MAX_CHOICES = 100


@dataclass(frozen=True)
class GhsomForecaster(Forecaster):
    """Forecasts an hour as the mean target of the most similar neuron.

    `choices` has the known values of each column in `categories`. In the category tree of the
    sites, each site is a child of its group. The values of other categories are children of the
    root.
    """

    uses_groups = True

    scaler: ColumnScaler
    categories: list[str]
    choices: list[FloatArray]
    ghsom: Ghsom

    @classmethod
    def fit(
        cls, inputs: ForecastInputs, shares: FloatArray, settings: Forecast, threads: int
    ) -> Self:
        cells = stats.sample_cells(np.isfinite(shares), settings.ghsom_rows)
        categories = list(inputs.categories)
        scaler = ColumnScaler.fit(inputs, np.isfinite(shares), exclude=categories)
        choices = [
            stats.most_common(inputs.columns[name][cells], MAX_CHOICES) for name in categories
        ]

        def path_in_tree(name: str, choice: float) -> tuple[object, ...]:
            group = inputs.sites.rows[int(choice)].group if name == "site" else None
            return (group, choice) if group else (choice,)

        trees = [
            CategoryTree.of([*(path_in_tree(name, choice) for choice in values), (None,)])
            for name, values in zip(categories, choices, strict=True)
        ]
        rows = _rows(inputs, scaler, categories, choices)[np.ravel_multi_index(cells, shares.shape)]
        maps = grow_maps(rows, trees, settings.tau1, settings.tau2)
        return cls(scaler, categories, choices, Ghsom.of(maps, shares[cells], inputs.weight[cells]))

    def predict(self, inputs: ForecastInputs) -> FloatArray:
        rows = _rows(inputs, self.scaler, self.categories, self.choices)
        return self.ghsom.predict(rows).reshape(inputs.unit.shape)


def _rows(
    inputs: ForecastInputs, scaler: ColumnScaler, names: list[str], choices: list[FloatArray]
) -> GhsomRows:
    """Return one row for each site-hour: its scaled numbers and its position in each category."""
    numbers = scaler.rows(inputs).reshape(inputs.unit.size, -1)
    positions = np.zeros((len(numbers), len(names)), np.int64)
    for column, (name, values) in enumerate(zip(names, choices, strict=True)):
        matches = inputs.columns[name].reshape(-1, 1) == values
        # A value that matches no choice gets the extra, last position.
        matches = np.column_stack([matches, np.ones(len(matches), bool)])
        positions[:, column] = matches.argmax(axis=1)
    return GhsomRows(numbers, positions)
