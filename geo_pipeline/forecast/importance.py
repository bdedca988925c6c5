"""Measure how much a forecaster depends on each feature group, in the same way for all methods."""

from dataclasses import replace

import numpy as np

from geo_pipeline.core.arrays import BoolArray
from geo_pipeline.forecast.forecast_inputs import ForecastInputs, feature_group
from geo_pipeline.forecast.interface import Forecaster
from geo_pipeline.models.input_columns import InputColumns

# Importance is measured on the last days of training. A large network uses fewer days, to stay
# near this number of site-hours.
MAX_DAYS, MAX_CELLS = 14, 100_000
# The feature group that `ForecastInputs.latest` belongs to.
LATEST = "last days"


def feature_importances(
    model: Forecaster, inputs: ForecastInputs, is_known: BoolArray
) -> list[tuple[str, float]]:
    """Return each feature group with its share of the importance, the largest first.

    A group's importance is how far the forecasts of the last days move when its features are
    shuffled. Groups without any effect are left out.
    """
    days = np.unique(inputs.hours.day[is_known.any(axis=1)])
    count = np.clip(MAX_CELLS // (24 * len(inputs.sites)), 2, MAX_DAYS)
    is_recent = (inputs.hours.day >= days[-count:][0]) & (inputs.hours.day <= days[-1])
    inputs, cells = inputs.during(is_recent), np.nonzero(is_known[is_recent])
    order, unshuffled = np.random.default_rng(0).permutation(len(cells[0])), model.predict(inputs)

    def shuffled(columns: InputColumns, group: str) -> InputColumns:
        mixed = {name: x.copy() for name, x in columns.items() if feature_group(name) == group}
        for values in mixed.values():
            values[cells] = values[cells][order]
        return columns | mixed

    def squared_change(group: str) -> float:
        mixed = replace(
            inputs,
            columns=shuffled(inputs.columns, group),
            terms=shuffled(inputs.terms, group),
            shared_terms=shuffled(inputs.shared_terms, group),
            latest=shuffled({LATEST: inputs.latest}, group)[LATEST],
        )
        squares = inputs.weight * (model.predict(mixed) - unshuffled) ** 2
        return float(np.nansum(squares[cells]))

    names = [*inputs.columns, *inputs.terms, *inputs.shared_terms, LATEST]
    sizes = {
        group: squared_change(group) ** 0.5 for group in dict.fromkeys(map(feature_group, names))
    }
    ranked = sorted(filter(sizes.__getitem__, sizes), key=lambda group: -sizes[group])
    return [(group, float(sizes[group] / sum(sizes.values()))) for group in ranked]
