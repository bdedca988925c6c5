"""The method `blend`: a weighted mean of the methods `auto` and `chronos`."""

from dataclasses import dataclass

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.forecast.bands import LEVELS, ordered_band
from geo_pipeline.forecast.methods.auto import AutoForecaster

# The weight and the band are learned from this many days before the forecast.
BLEND_DAYS = 21
# They start from an equal weight and an unchanged band, which count as much as this many days.
PRIOR_DAYS, PRIOR_BAND_DAYS = 14, 2


@dataclass(frozen=True)
class BlendForecaster(AutoForecaster):
    """The part of the blend that is fitted. The stage `forecasts` adds the pretrained part."""

    pretrained = "chronos"


@dataclass(frozen=True)
class Blend:
    """The `weight` of the pretrained model, and the factors of the band's two sides."""

    weight: float = 0.5
    below: float = 1
    above: float = 1

    @classmethod
    def learn(
        cls, own: FloatArray, pretrained: FloatArray, actual: FloatArray, size: FloatArray
    ) -> "Blend":
        """Return the blend that was best for past hours, which neither forecast had seen.

        The forecasts are `[hour, site, forecast and quantiles]`. Errors count as shares of each
        site's `size`.
        """
        errors, gaps = ((each - own[..., 0]) / size for each in (actual, pretrained[..., 0]))
        is_known = np.isfinite(errors + gaps) & (gaps != 0)
        if not is_known.any():
            return cls()
        days = np.isfinite(errors + gaps).any(axis=1).sum() / 24
        best = np.clip(errors[is_known] @ gaps[is_known] / np.sum(gaps[is_known] ** 2), 0, 1)
        weight = float((days * best + PRIOR_DAYS / 2) / (days + PRIOR_DAYS))
        _, low, middle, high = cls(weight).apply(own, pretrained)[is_known].T

        def factor(end: FloatArray, sign: int) -> float:
            reach = (sign * (end - middle)).clip(1e-9)
            needed = np.quantile(sign * (actual[is_known] - middle) / reach, LEVELS[-1])
            return float((days * needed.clip(0.5, 2) + PRIOR_BAND_DAYS) / (days + PRIOR_BAND_DAYS))

        return cls(weight, factor(low, -1), factor(high, 1))

    def apply(self, own: FloatArray, pretrained: FloatArray) -> FloatArray:
        """Return the blend of two forecasts. If `own` has no band, the other's band is used."""
        moved = pretrained - pretrained[..., :1] + own[..., :1]
        mean = (1 - self.weight) * np.where(np.isnan(own), moved, own) + self.weight * pretrained
        forecast, low, middle, high = np.moveaxis(mean, -1, 0)
        low, high = middle + self.below * (low - middle), middle + self.above * (high - middle)
        return ordered_band(forecast, low, middle, high)
