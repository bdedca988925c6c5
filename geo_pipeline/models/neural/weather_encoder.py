"""The auto-encoder of a network's weather, together with the scaling of its inputs."""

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
    training_sample,
)

# A series is learned if the network has MIN_DAYS days with readings and the series has MIN_VALUES.
MIN_DAYS, MIN_VALUES = 7, 72
# Only this many of a category's most common values become inputs.
MAX_CATEGORY_VALUES = 12


def learnable(history: Panel) -> BoolArray:
    """Return which series have enough readings and are not constant, as `[site, variable]`."""
    values = history.values
    is_long = np.isfinite(values).sum(0) >= MIN_VALUES
    return is_long & stats.varies(values) & (history.days_with_values >= MIN_DAYS)


@dataclass(frozen=True)
class Scaling:
    """Turns each hour of each site into a row of inputs from about 0 to 1.

    `learned[site, variable]` marks the series in use, and `categories` lists each variable's
    possible values. `usual[hour of the day, site, input]` fills gaps. `low` and `span` give each
    input's range.
    """

    learned: BoolArray
    categories: list[list[float]]
    usual: FloatArray
    low: FloatArray
    span: FloatArray

    @classmethod
    def fit(cls, history: Panel, learned: BoolArray) -> Self:
        """Return the scaling of the `learned` series of this history."""
        history = history.without(~learned)
        categories: list[list[float]] = [
            stats.most_common(history.values[:, :, index], MAX_CATEGORY_VALUES).tolist()
            if variable.is_category
            else []
            for index, variable in enumerate(history.variables)
        ]
        names, columns = _columns(history, categories)
        rows = columns.reshape(-1, len(names))
        low, high = stats.trimmed_range(rows)
        is_mostly_constant = low == high  # An example is rain in a dry month.
        low = np.where(is_mostly_constant, stats.lowest(rows), low)
        high = np.where(is_mostly_constant, stats.highest(rows), high)
        # Later days are outside the seasons seen in training, so the season keeps its full range.
        low[names.index("season")], high[names.index("season")] = 0, 1
        usual = stats.median(by_day_and_hour(history.hours, columns))
        usual = np.where(np.isnan(usual), stats.median(usual, axis=1)[:, None], usual)
        usual = np.where(np.isnan(usual), stats.median(rows), usual)
        return cls(learned, categories, usual, low, high - low)

    def has_weather(self, panel: Panel) -> BoolArray:
        """Return whether any learned series has a value, as `[hour, site]`."""
        return np.any(np.isfinite(panel.values) & self.learned, axis=-1)

    def rows(self, panel: Panel) -> FloatArray:
        """Return `[hour, site, input]`, without the inputs that were constant in training."""
        _, columns = _columns(panel.without(~self.learned), self.categories)
        columns = np.where(np.isnan(columns), self.usual[panel.hours.clock], columns)
        return stats.ratio(columns - self.low, self.span)[:, :, self.span > 0]


@dataclass(frozen=True)
class WeatherEncoder:
    """One auto-encoder for all sites, over the weather variables of one pass."""

    scaling: Scaling
    autoencoder: Autoencoder
    training_hours: int

    def embed(self, panel: Panel) -> FloatArray:
        """Return the embedding as `[hour, site, dimension]`, NaN for hours without weather."""
        embedding = self.autoencoder.encode(self.scaling.rows(panel))
        return np.where(self.scaling.has_weather(panel)[:, :, None], embedding, np.nan)

    def error(self, panel: Panel) -> FloatArray:
        """Return the mean absolute reconstruction error as `[hour, site]`, NaN without weather."""
        errors = self.autoencoder.error(self.scaling.rows(panel))
        return np.where(self.scaling.has_weather(panel), errors, np.nan)


def fit_encoder(history: Panel) -> WeatherEncoder | None:
    """Return an encoder trained on this history, or None if no series can be learned."""
    if not (learned := learnable(history)).any():
        return None
    scaling = Scaling.fit(history, learned)
    rows = scaling.rows(history)[scaling.has_weather(history)]
    sample = training_sample(rows).clip(0, 1)
    return WeatherEncoder(
        scaling, train_autoencoder(sample, hidden_widths(rows.shape[1])), len(rows)
    )


def _columns(panel: Panel, categories: list[list[float]]) -> tuple[list[str], FloatArray]:
    columns = weather_columns(panel, categories) | context_columns(panel.hours, panel.sites)
    return list(columns), stack(columns)
