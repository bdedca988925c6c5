"""The forecasts of each model for one day. They are stored, because later days compare them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np

from geo_pipeline.config.registry import FORECASTERS
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.variables import Variable
from geo_pipeline.engine.workspace import Workspace, once_per_workspace
from geo_pipeline.forecast.as_of import PAST_DAYS
from geo_pipeline.forecast.methods.blend import BLEND_DAYS
from geo_pipeline.forecast.model_choice import histories_at_gate, within_limits
from geo_pipeline.forecast.recent_forecasts import COMPARED_DAYS, Candidates
from geo_pipeline.stages.features import FeatureBuilder, chosen_variant, forecast_refit_day
from geo_pipeline.stages.forecasters import MODEL_VERSION, forecaster
from geo_pipeline.stages.inputs.as_of_reader import AsOfReader
from geo_pipeline.store.recipe import Recipe


@dataclass(frozen=True)
class PretrainedForecast:
    """`values[hour, site, forecast and quantiles]`, in the form that the store keeps."""

    values: FloatArray


@dataclass(frozen=True)
class StoredForecasts:
    """The stored forecasts that the forecast of one day and target reads."""

    work: Workspace
    day: date
    target: Variable

    @property
    def past_days(self) -> list[date]:
        """Return the days before, whose errors the chosen method uses."""
        method = chosen_variant(self.work).method_class
        count = BLEND_DAYS if method.pretrained else COMPARED_DAYS
        return self.work.calendar.before(self.day, count if method.is_fitted else 0)

    @property
    def recipes(self) -> list[Recipe[Any]]:
        """Return the recipes of all these forecasts."""
        method, days = chosen_variant(self.work).method_class, [*self.past_days, self.day]
        return [
            *map(self._candidates, days if method.is_fitted else []),
            *map(self._pretrained, days if method.pretrained else []),
        ]

    def by_candidates(self, days: Sequence[date]) -> Candidates:
        """Return the forecasts of consecutive days by the active model and by its fallbacks."""
        return Candidates.join([each for day in days if (each := self._candidates(day).load())])

    def by_pretrained(self, days: Sequence[date]) -> FloatArray:
        """Return the forecasts of consecutive days by the pretrained model."""
        return np.concatenate(
            [each.values for day in days if (each := self._pretrained(day).load())]
        )

    def stored_floor(self) -> FloatArray | None:
        """Return each site's lowest allowed forecast, or None if the day has no candidates."""
        candidates = self._candidates(self.day).peek()
        return candidates.floor[0] if candidates else None

    def _candidates(self, day: date) -> Recipe[Candidates | None]:
        refit_day = forecast_refit_day(self.work, self.day)
        return _candidates(self.work, day, refit_day, self.target)

    def _pretrained(self, day: date) -> Recipe[PretrainedForecast | None]:
        return _pretrained(self.work, day, self.target)


@once_per_workspace
def _candidates(
    work: Workspace, day: date, refit_day: date, target: Variable
) -> Recipe[Candidates | None]:
    """Return the recipe of a day's forecasts by the model of a refit day, and by its fallbacks.

    A day before the refit day is forecast by the fit that held it out.
    """
    variant, reader = chosen_variant(work), AsOfReader(work, [day], day)
    model = forecaster(work, refit_day, target, variant)

    def compute() -> Candidates:
        read = replace(reader)  # a copy, so that the recipe does not keep the data
        as_of, values = read.read(target), None
        if fitted := model.load():
            inputs = FeatureBuilder(work, refit_day).build(as_of, variant)
            values = within_limits(as_of, fitted.predict(inputs))
        lacks_weather = read.gaps.is_unavailable[as_of.is_forecast] & variant.has_weather
        return Candidates.of(as_of, values, ~lacks_weather & (histories_at_gate(as_of) == "whole"))

    return work.model(
        "candidates",
        day,
        Candidates,
        compute,
        part=f"{refit_day}-{work.network.targets.index(target)}",
        version=MODEL_VERSION,
        settings=reader.settings,
        inputs=[model, *reader.inputs],
    )


@once_per_workspace
def _pretrained(work: Workspace, day: date, target: Variable) -> Recipe[PretrainedForecast | None]:
    """Return the recipe of a day's forecast by the pretrained model of the chosen method."""
    name = chosen_variant(work).method_class.pretrained or ""
    # A reader adds PAST_DAYS before its first day.
    more_days = FORECASTERS[name].context_days(work.network.settings.kind) - PAST_DAYS
    reader = AsOfReader(work, [*work.calendar.before(day, more_days), day], day)

    def compute() -> PretrainedForecast:
        context = replace(reader).read(target)  # a copy, so that the recipe does not keep the data
        values = FORECASTERS[name].forecast(context, work.network.weights, work.threads)
        as_of = AsOfReader(work, [day], day).read(target)
        return PretrainedForecast(within_limits(as_of, values).astype(np.float32))

    return work.model(
        name,
        day,
        PretrainedForecast,
        compute,
        part=str(work.network.targets.index(target)),
        version=MODEL_VERSION,
        settings=[
            work.network.settings.forecast.weights,
            FeatureBuilder(work, day).settings,
            reader.settings,
        ],
        inputs=reader.inputs,
    )
