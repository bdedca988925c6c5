"""The inputs that every fitted forecaster receives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.calendar import Hours
from geo_pipeline.core.sites import Sites
from geo_pipeline.models.input_columns import InputColumns, stack_arrays

# Shares and standardized terms are clipped at this size, so that an outlier cannot dominate.
OUTLIER_LIMIT = 5
# The feature group of the terms that need most of a year of training data.
SEASON = "season"


@dataclass(frozen=True)
class ForecastInputs:
    """The features of some whole days. Every array has the shape `[hour, site]`.

    `columns` has the features by name. A name has the form `group:detail`. `categories` names the
    columns whose numbers are codes of categories.

    Forecasters learn the target as a share, `(value - centre) / unit`, so that one model can learn
    from all sites and seasons. `weight` is the weight of a squared error in this share.
    `physical_share` is the share that a physical model expects, or NaN. Where `is_idle` is true,
    the target is 0.

    `latest` is the last share that was measured at the same hour on the clock. It normally comes
    from the 24 hours before the gate. The gate is `hours_by_gate` hours into the day before.

    `terms` are the features of a site's own linear model. `shared_terms` also enter the linear
    models of similar sites. The method `auto` smooths its forecast over `smoothing_hours`. If
    `knows_sites` is false, the model is for new sites and should learn nothing about single sites.

    A target `has_heavy_tails` if a few hours have most of its squared error, as a building has.

    Only a rolling forecast has a `lead`: the hours from a site's last reading to the forecast hour.
    """

    hours: Hours
    sites: Sites
    columns: InputColumns
    terms: InputColumns
    shared_terms: InputColumns
    centre: FloatArray
    unit: FloatArray
    weight: FloatArray
    latest: FloatArray
    physical_share: FloatArray
    is_idle: BoolArray
    categories: tuple[str, ...] = ()
    smoothing_hours: float = 0
    has_heavy_tails: bool = False
    hours_by_gate: int = 24
    knows_sites: bool = True
    lead: FloatArray | None = None

    def shares(self, values: FloatArray) -> FloatArray:
        """Return `values[hour, site]` as shares."""
        return (values - self.centre) / self.unit

    def values(self, shares: FloatArray) -> FloatArray:
        """Return `shares[hour, site, forecast and quantiles]` in the target's unit."""
        return self.centre[:, :, None] + self.unit[:, :, None] * shares

    def rows(self, names: list[str]) -> FloatArray:
        """Return the named columns as `[hour, site, column]`. A missing column is NaN."""
        blank = np.full(self.unit.shape, np.nan)
        chosen = [self.columns.get(name, blank) for name in names]
        return stack_arrays(chosen, np.float32)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Return the inputs of the hours of all parts."""

        def joined(values: list[Any]) -> Any:
            if isinstance(values[0], dict):
                return {name: joined([each[name] for each in values]) for name in values[0]}
            if isinstance(values[0], Hours):
                return Hours.join(values)
            return np.concatenate(values) if isinstance(values[0], np.ndarray) else values[0]

        return cls(**joined(list(map(vars, parts))))

    def during(self, hours: BoolArray) -> Self:
        """Return the inputs of the selected hours."""
        parts = vars(self).items()
        arrays = {key: part[hours] for key, part in parts if isinstance(part, np.ndarray | Hours)}
        named = {
            key: {name: column[hours] for name, column in part.items()}
            for key, part in parts
            if isinstance(part, dict)
        }
        return replace(self, **arrays, **named)  # type: ignore[arg-type]


def feature_group(name: str) -> str:
    """Return the part of a feature's name before the last colon, or else the whole name."""
    return name.rpartition(":")[0] or name
