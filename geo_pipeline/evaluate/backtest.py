"""Forecasts without bands, and what they are scored against."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from geo_pipeline.evaluate.case import Case
from geo_pipeline.forecast.fitted import FEWEST_DAYS, shares_to_learn
from geo_pipeline.forecast.known import Known, first_known
from geo_pipeline.forecast.methods.forecaster import Forecaster
from geo_pipeline.forecast.variant import Variant
from geo_pipeline.models import stats
from geo_pipeline.network.arrays import FloatArray
from geo_pipeline.network.panel import Panel, by_clock
from geo_pipeline.network.variables import Variable
from geo_pipeline.stages.blocks import Block
from geo_pipeline.stages.features import Describer, chosen_variant
from geo_pipeline.stages.forecasters import lessons, training_days
from geo_pipeline.stages.panels import read_panel
from geo_pipeline.stages.repair import repaired_of
from geo_pipeline.stages.workspace import Workspace


@dataclass(frozen=True)
class Plain:
    """One fit of a method, from the days before a refit day."""

    model: Forecaster
    describer: Describer
    variant: Variant

    @classmethod
    def fit(
        cls, work: Workspace, method: type[Forecaster], refit_day: date, target: Variable
    ) -> Self | None:
        """None with too little to learn from."""
        variant, everyone = chosen_variant(work), Block(0, len(work.network.sites))
        if not training_days(work, refit_day, everyone):
            return None
        inputs, actual = lessons(work, refit_day, target, variant, everyone)
        shares = shares_to_learn(inputs, actual)
        if len(np.unique(inputs.hours.day[np.isfinite(shares).any(axis=1)])) < FEWEST_DAYS:
            return None
        model = method.fit(inputs, shares, work.network.settings.forecast, work.threads)
        return cls(model, Describer(work, refit_day), variant)

    def predict(self, known: Known) -> FloatArray:
        """`[hour, site]`, kept to what is possible as every forecast is."""
        inputs = self.describer.describe(known, self.variant)
        values = inputs.values(self.model.predict(inputs)[:, :, None])[:, :, 0]
        return np.where(known.is_idle, 0, values).clip(known.floor, known.variable.natural[1])


@dataclass(frozen=True)
class Outcome:
    """A target's sound measurements on the tested days, and the `size` of each site."""

    actual: Panel
    size: FloatArray

    @classmethod
    def of(cls, case: Case, target: Variable) -> Self:
        """A site's size is its capacity. Without one, the peak of an amount, or else 1."""
        tables = repaired_of(case.work, case.days, "measured")
        actual = read_panel(case.work, tables, "measured", "sound").only(target.__eq__)
        if np.isnan(actual.values).all():
            raise case.refuse(f"readings of {target.name} on the days that it tests. Try --to")
        peak = stats.highest(np.abs(actual.values[:, :, 0]))
        size = first_known(actual.sites.numbers("capacity"), peak)
        return cls(actual, size if target.is_additive else np.ones(len(size)))

    def relative(self, forecast: FloatArray) -> FloatArray:
        """Its errors as `[hour, site]`, in each site's size."""
        return stats.ratio(forecast - self.actual.values[:, :, 0], self.size)

    def daily_rmse(self, errors: FloatArray) -> FloatArray:
        return stats.rms(by_clock(self.actual.hours, errors), (1, 2))
