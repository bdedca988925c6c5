"""Which inputs a forecaster leans on, found in the same way for every method."""

from dataclasses import replace

import numpy as np

from geo_pipeline.core.arrays import BoolArray
from geo_pipeline.forecast.forecast_inputs import ForecastInputs, subject_of
from geo_pipeline.forecast.interface import Forecaster
from geo_pipeline.models.input_columns import InputColumns

DAYS, MOST_CELLS = 14, 100_000
LATEST = "last days"


def importances(
    model: Forecaster, inputs: ForecastInputs, is_known: BoolArray
) -> list[tuple[str, float]]:
    """Each subject with its share of how far the last days' forecasts move when it is shuffled."""
    days = np.unique(inputs.hours.day[is_known.any(axis=1)])
    count = np.clip(MOST_CELLS // (24 * len(inputs.sites)), 2, DAYS)
    is_recent = (inputs.hours.day >= days[-count:][0]) & (inputs.hours.day <= days[-1])
    inputs, cells = inputs.during(is_recent), np.nonzero(is_known[is_recent])
    order, usual = np.random.default_rng(0).permutation(len(cells[0])), model.predict(inputs)

    def shuffled(columns: InputColumns, subject: str) -> InputColumns:
        mixed = {name: x.copy() for name, x in columns.items() if subject_of(name) == subject}
        for values in mixed.values():
            values[cells] = values[cells][order]
        return columns | mixed

    def moved(subject: str) -> float:
        mixed = replace(
            inputs,
            columns=shuffled(inputs.columns, subject),
            terms=shuffled(inputs.terms, subject),
            shared=shuffled(inputs.shared, subject),
            latest=shuffled({LATEST: inputs.latest}, subject)[LATEST],
        )
        squares = inputs.weight * (model.predict(mixed) - usual) ** 2
        return float(np.nansum(squares[cells]))

    names = [*inputs.columns, *inputs.terms, *inputs.shared, LATEST]
    sizes = {subject: moved(subject) ** 0.5 for subject in dict.fromkeys(map(subject_of, names))}
    ranked = sorted(filter(sizes.__getitem__, sizes), key=lambda subject: -sizes[subject])
    return [(subject, float(sizes[subject] / sum(sizes.values()))) for subject in ranked]
