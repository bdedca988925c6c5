"""What a forecaster is given."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.calendar import Hours
from geo_pipeline.core.sites import Sites
from geo_pipeline.models.input_columns import InputColumns

# No share counts for more than this, so that one wild reading does not become the forecast.
WILD = 5
# The subject of the terms that only a whole year can teach.
SEASON = "season"


@dataclass(frozen=True)
class ForecastInputs:
    """Arrays of `[hour, site]` for whole days. A column's name is `subject:detail`.

    Forecasters learn the target as a share, `(value - centre) / unit`, so that all sites and
    seasons teach each other; `weight` says how much an error in that share matters. `latest` is
    the share that was last measured at each hour of the clock, from the 24 hours that end
    `hours_by_gate` into the day before. `guess` is the share that physics alone expects, and in
    an hour that `is_idle` the target is 0.

    `terms` are for a linear model of the site itself, and `shared` for those of its neighbours too;
    its forecast gains by being smoothed over `blur_hours`. `categories` names the columns whose
    numbers stand for choices.
    """

    hours: Hours
    sites: Sites
    columns: InputColumns
    terms: InputColumns
    shared: InputColumns
    centre: FloatArray
    unit: FloatArray
    weight: FloatArray
    latest: FloatArray
    guess: FloatArray
    is_idle: BoolArray
    categories: tuple[str, ...] = ()
    blur_hours: float = 0
    hours_by_gate: int = 24
    knows_sites: bool = True

    def shares(self, values: FloatArray) -> FloatArray:
        return (values - self.centre) / self.unit

    def values(self, shares: FloatArray) -> FloatArray:
        """From shares as `[hour, site, forecast and quantiles]`."""
        return self.centre[:, :, None] + self.unit[:, :, None] * shares

    def rows(self, names: list[str]) -> FloatArray:
        """`[hour, site, column]`. A column that these days lack is blank."""
        blank = np.full(self.unit.shape, np.nan)
        chosen = [self.columns.get(name, blank) for name in names]
        return np.stack(chosen, axis=-1, dtype=np.float32)

    def during(self, hours: BoolArray) -> Self:
        parts = vars(self).items()
        arrays = {key: part[hours] for key, part in parts if isinstance(part, np.ndarray | Hours)}
        named = {
            key: {name: column[hours] for name, column in part.items()}
            for key, part in parts
            if isinstance(part, dict)
        }
        return replace(self, **arrays, **named)  # type: ignore[arg-type]


def subject_of(name: str) -> str:
    return name.rpartition(":")[0] or name
