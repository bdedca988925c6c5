"""Gradient-boosted trees: one CatBoost model for all sites (Corizzo 2019, section 3.4)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from geo_pipeline.forecast.bands import LEVELS, widen, widening
from geo_pipeline.forecast.features import is_in_units_of
from geo_pipeline.models import stats
from geo_pipeline.models.inputs import Columns
from geo_pipeline.models.trees import loaded, new_trees, saved
from geo_pipeline.network.arrays import FloatArray
from geo_pipeline.network.panel import Panel

FEWEST_DAYS = 7
MOST_HELD_DAYS = 28
# Quantile trees cost several times as much a row, and bands need less detail than the forecast.
MOST_ROWS, MOST_BAND_ROWS = 200_000, 20_000
POINT = {"loss_function": "RMSE", "iterations": 500, "learning_rate": 0.05}
BANDS = {
    "loss_function": f"MultiQuantile:alpha={','.join(map(str, LEVELS))}",
    "iterations": 200,
    "learning_rate": 0.1,
}


@dataclass(frozen=True)
class Boosted:
    """Trees learn the target as a share of each site's `size`, so that all sites teach each."""

    target: str
    features: list[str]
    size: FloatArray
    point_trees: bytes
    band_trees: bytes
    widening: float

    @classmethod
    def fit(cls, features: Columns, target: Panel, threads: int) -> Self | None:
        """Learn a panel of one variable from its sound values. None with too few of them."""
        name, size = target.variables[0].name, _sizes(target)
        shares = target.values[:, :, 0] / size
        is_known = np.isfinite(shares)
        days = np.broadcast_to(target.hours.day_index[:, None], shares.shape)[is_known]
        days_known = np.unique(days)
        if len(days_known) < FEWEST_DAYS:
            return None
        rows, shares = _rows(features, list(features), name, size)[is_known], shares[is_known]
        # The bands are calibrated on the last days, which are as new to them as the days to come.
        is_held = days >= days_known[-min(len(days_known) // 4, MOST_HELD_DAYS)]
        if np.ptp(shares[~is_held]) == 0:
            return None
        point = _train(POINT, rows, shares, MOST_ROWS, threads)
        bands = _train(BANDS, rows[~is_held], shares[~is_held], MOST_BAND_ROWS, threads)
        factor = widening(np.sort(bands.predict(rows[is_held])), shares[is_held])
        return cls(name, list(features), size, saved(point), saved(bands), factor)

    @cached_property
    def _trees(self) -> list[Any]:
        return [loaded(self.point_trees), loaded(self.band_trees)]

    def predict(self, features: Columns) -> FloatArray:
        """`[hour, site, forecast and quantiles]`; NaN for a site of unknown size."""
        rows = _rows(features, self.features, self.target, self.size)
        flat = rows.reshape(-1, rows.shape[2])
        point, bands = (trees.predict(flat, thread_count=1) for trees in self._trees)
        # Fitted apart, the quantiles can cross each other and the forecast.
        low, middle, high = widen(np.sort(bands), self.widening).T
        shares = np.column_stack([point, np.minimum(low, point), middle, np.maximum(high, point)])
        return shares.reshape(*rows.shape[:2], -1) * self.size[:, None]


def _sizes(target: Panel) -> FloatArray:
    """Each site's capacity, or without one its usual peak."""
    values = np.abs(target.values[:, :, 0])
    peak = stats.quantile(values, 0.99)
    peak = np.where(peak > 0, peak, stats.highest(values))
    capacity = target.sites.numbers("capacity")
    return np.where(np.isnan(capacity), np.where(peak > 0, peak, np.nan), capacity)


def _rows(features: Columns, names: list[str], target: str, size: FloatArray) -> FloatArray:
    columns = [features[name] / (size if is_in_units_of(target, name) else 1) for name in names]
    return np.stack(columns, axis=-1, dtype=np.float32)


def _train(
    goal: dict[str, Any], rows: FloatArray, shares: FloatArray, most: int, threads: int
) -> Any:
    chosen = np.sort(np.random.default_rng(0).permutation(len(rows))[:most])
    trees = new_trees(threads, **goal, depth=6, border_count=64)
    return trees.fit(rows[chosen], shares[chosen])
