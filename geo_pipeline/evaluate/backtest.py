"""The shared parts of the forecast studies: a model without bands, and the actual values."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.panel import Panel, by_day_and_hour
from geo_pipeline.core.variables import Variable
from geo_pipeline.engine.table_panels import read_panel
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.evaluate.case import StudyCase
from geo_pipeline.forecast.as_of import AsOfData, coalesce
from geo_pipeline.forecast.folds import MIN_TRAINING_DAYS, training_shares
from geo_pipeline.forecast.interface import Forecaster
from geo_pipeline.forecast.variant import Variant
from geo_pipeline.models import stats
from geo_pipeline.stages.features import FeatureBuilder, chosen_variant
from geo_pipeline.stages.forecasters import training_data, training_days
from geo_pipeline.stages.repaired_readings import repaired_of


@dataclass(frozen=True)
class PointForecaster:
    """A single fit of a method, without bands or fallbacks."""

    model: Forecaster
    builder: FeatureBuilder
    variant: Variant

    @classmethod
    def fit(
        cls, work: Workspace, method: type[Forecaster], refit_day: date, target: Variable
    ) -> Self | None:
        """Return a fit on the days before `refit_day`, or None with too little training data."""
        variant = chosen_variant(work)
        if not training_days(work, refit_day):
            return None
        inputs, actual = training_data(work, refit_day, target, variant)
        shares = training_shares(inputs, actual)
        if len(np.unique(inputs.hours.day[np.isfinite(shares).any(axis=1)])) < MIN_TRAINING_DAYS:
            return None
        model = method.fit(inputs, shares, work.network.settings.forecast, work.threads)
        return cls(model, FeatureBuilder(work, refit_day), variant)

    def predict(self, as_of: AsOfData) -> FloatArray:
        """Return the forecast as `[hour, site]`, within the same limits as a stored forecast."""
        inputs = self.builder.build(as_of, self.variant)
        values = inputs.values(self.model.predict(inputs)[:, :, None])[:, :, 0]
        return np.where(as_of.is_idle, 0, values).clip(as_of.floor, as_of.variable.natural[1])


@dataclass(frozen=True)
class Actuals:
    """A target's valid measurements on the tested days, and the `size` of each site."""

    actual: Panel
    size: FloatArray

    @classmethod
    def of(cls, case: StudyCase, target: Variable) -> Self:
        """Return the measurements of a target in a study.

        For an additive target, a site's size is its capacity, or else its peak. For any other
        target, the size is 1.
        """
        tables = repaired_of(case.work, case.days, "measured")
        actual = read_panel(case.work, tables, "measured", "valid").only(target.__eq__)
        if np.isnan(actual.values).all():
            raise case.requirement_error(
                f"readings of {target.name} on the days that it tests. Try --to"
            )
        peak = stats.highest(np.abs(actual.values[:, :, 0]))
        size = coalesce(actual.sites.numbers("capacity"), peak)
        return cls(actual, size if target.is_additive else np.ones(len(size)))

    def relative_errors(self, forecast: FloatArray) -> FloatArray:
        """Return the errors of `forecast[hour, site]`, divided by each site's size."""
        return stats.ratio(forecast - self.actual.values[:, :, 0], self.size)

    def daily_rmse(self, errors: FloatArray) -> FloatArray:
        """Return the RMSE of each day over all sites, from `errors[hour, site]`."""
        return stats.rms(by_day_and_hour(self.actual.hours, errors), (1, 2))
