"""The network's auto-encoder, together with the scaling of its inputs."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel, by_day_and_hour
from geo_pipeline.models import stats
from geo_pipeline.models.input_columns import context_columns, stack, weather_columns
from geo_pipeline.models.neural.stacked_autoencoder import (
    Autoencoder,
    hidden_widths,
    train_autoencoder,
)

FEWEST_DAYS = 7
FEWEST_HOURS = 72
MOST_CATEGORIES = 12
# The model has a few hundred weights; more rows than this cost time and change nothing.
MOST_ROWS = 4000
# Training data is dirty: this share of it at each end may not set the scale.
TAIL = 0.002


def learnable(history: Panel) -> BoolArray:
    """`[site, variable]`: the series with enough readings to learn from, not all the same."""
    values = history.values
    is_long = np.isfinite(values).sum(0) >= FEWEST_HOURS
    return is_long & stats.varies(values) & (history.days_with_values >= FEWEST_DAYS)


@dataclass(frozen=True)
class Scaling:
    """Turns site-hours into rows from 0 to 1. A gap takes the site's usual value at that hour."""

    learned: BoolArray
    categories: list[list[float]]
    usual: FloatArray
    low: FloatArray
    span: FloatArray

    @classmethod
    def fit(cls, history: Panel, learned: BoolArray) -> Self:
        history = history.without(~learned)
        categories: list[list[float]] = [
            stats.most_common(history.values[:, :, index], MOST_CATEGORIES).tolist()
            if variable.is_category
            else []
            for index, variable in enumerate(history.variables)
        ]
        names, columns = _columns(history, categories)
        rows = columns.reshape(-1, len(names))
        low, high = (stats.quantile(rows, level) for level in (TAIL, 1 - TAIL))
        is_spiky = low == high  # such as rain in a dry month
        low = np.where(is_spiky, stats.lowest(rows), low)
        high = np.where(is_spiky, stats.highest(rows), high)
        # The days that follow lie beyond the window's seasons, so this input keeps its full range.
        low[names.index("season")], high[names.index("season")] = 0, 1
        usual = stats.median(by_day_and_hour(history.hours, columns))
        usual = np.where(np.isnan(usual), stats.median(usual, axis=1)[:, None], usual)
        usual = np.where(np.isnan(usual), stats.median(rows), usual)
        return cls(learned, categories, usual, low, high - low)

    def has_weather(self, panel: Panel) -> BoolArray:
        """`[hour, site]`: there is a value of a series that was learned."""
        return np.any(np.isfinite(panel.values) & self.learned, axis=-1)

    def rows(self, panel: Panel) -> FloatArray:
        """`[hour, site, input]`, without the inputs that never varied."""
        _, columns = _columns(panel.without(~self.learned), self.categories)
        columns = np.where(np.isnan(columns), self.usual[panel.hours.clock], columns)
        return stats.ratio(columns - self.low, self.span)[:, :, self.span > 0]


@dataclass(frozen=True)
class WeatherEncoder:
    """One model for all sites, over the weather of one pass."""

    scaling: Scaling
    autoencoder: Autoencoder
    training_hours: int

    def embed(self, panel: Panel) -> FloatArray:
        """`[hour, site, code]`; NaN for an hour without weather."""
        codes = self.autoencoder.encode(self.scaling.rows(panel))
        return np.where(self.scaling.has_weather(panel)[:, :, None], codes, np.nan)

    def error(self, panel: Panel) -> FloatArray:
        """`[hour, site]`: the mean absolute error of the reconstruction."""
        rows = self.scaling.rows(panel)
        errors = np.abs(self.autoencoder.reconstruct(rows) - rows).mean(axis=-1)
        return np.where(self.scaling.has_weather(panel), errors, np.nan)


def fit_encoder(history: Panel) -> WeatherEncoder | None:
    """None with nothing to learn from."""
    if not (learned := learnable(history)).any():
        return None
    scaling = Scaling.fit(history, learned)
    rows = scaling.rows(history)[scaling.has_weather(history)]
    sample = np.random.default_rng(0).permutation(rows)[:MOST_ROWS].clip(0, 1)
    return WeatherEncoder(
        scaling, train_autoencoder(sample, hidden_widths(rows.shape[1])), len(rows)
    )


def _columns(panel: Panel, categories: list[list[float]]) -> tuple[list[str], FloatArray]:
    columns = weather_columns(panel, categories) | context_columns(panel.hours, panel.sites)
    return list(columns), stack(columns)
