"""The fits behind the forecasts, and the `forecasters` stage, which shows those in force."""

import json
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from polars import col

from geo_pipeline.config.network import Network
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.calendar import DAY
from geo_pipeline.core.variables import Variable
from geo_pipeline.engine.blocks import SiteBlock, blocks_of
from geo_pipeline.engine.day_checks import Check
from geo_pipeline.engine.preview import Preview
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.workspace import DayTable, Workspace, once_per_workspace
from geo_pipeline.forecast.ensemble import ForecastEnsemble
from geo_pipeline.forecast.forecast_inputs import ForecastInputs
from geo_pipeline.forecast.variant import Variant
from geo_pipeline.stages.features import (
    FEATURE_VERSION,
    FeatureBuilder,
    chosen_variant,
    forecast_refit_day,
)
from geo_pipeline.stages.inputs.as_of_reader import AsOfReader
from geo_pipeline.store.recipe import Recipe
from geo_pipeline.store.tables import COUNT, FITTED_ON_COLUMN, NUMBER, TEXT, table_spec

# Raise it when a change of code changes a fitted forecaster.
MODEL_VERSION = 3
# A large block learns from fewer days, so that a fit stays within a few GB.
MOST_SITE_DAYS = 40_000
MOST_INPUTS = 10


@dataclass(frozen=True)
class ActiveForecaster:
    """A model and its refit day. After a `failure`, it is the fit before, if the store has that."""

    model: ForecastEnsemble | None
    refit_day: date
    failure: str | None = None


def training_days(work: Workspace, refit_day: date, block: SiteBlock) -> list[date]:
    most = MOST_SITE_DAYS // (block.end - block.first)
    window = min(work.network.settings.forecast.window_days, most)
    return work.calendar.days(refit_day - window * DAY, work.calendar.last_whole_day(refit_day))


def training_data(
    work: Workspace, refit_day: date, target: Variable, variant: Variant, block: SiteBlock
) -> tuple[ForecastInputs, FloatArray]:
    """What a fit is shown, and the values as `[hour, site]` that it is to learn."""
    records = AsOfReader(work, training_days(work, refit_day, block), refit_day, block.sites)
    known = records.known(target)
    is_unfit = known.is_event | (records.gaps.is_lacking & variant.has_weather)
    actual = np.where(is_unfit, np.nan, known.target.values[:, :, 0])[known.is_forecast]
    return FeatureBuilder(work, refit_day).describe(known, variant), actual


@once_per_workspace
def forecaster(
    work: Workspace, refit_day: date, target: Variable, variant: Variant, block: SiteBlock
) -> Recipe[ForecastEnsemble | None]:
    network, days = work.network, training_days(work, refit_day, block)
    settings, describer = network.settings.forecast, FeatureBuilder(work, refit_day)

    def fit() -> ForecastEnsemble | None:
        if not days:
            return None
        inputs, actual = training_data(work, refit_day, target, variant, block)
        return ForecastEnsemble.fit(inputs, actual, variant.method, settings, work.threads)

    groups = [site.group for site in network.sites if variant.method == "ghsom"]
    part = [network.targets.index(target), *vars(variant).values()]
    return work.model(
        "forecaster",
        refit_day,
        ForecastEnsemble,
        fit,
        part="-".join(map(str, part)) + block.suffix,
        version=MODEL_VERSION,
        settings=[describer.settings, settings, groups],
        inputs=[*AsOfReader(work, days, refit_day).inputs, *describer.inputs] if days else [],
    )


@once_per_workspace
def _failures(work: Workspace) -> dict[str, str]:
    """By fingerprint, so that a step tries each fit once."""
    return {}


def active_forecaster(
    work: Workspace, day: date, target: Variable, variant: Variant, block: SiteBlock
) -> ActiveForecaster:
    refit_day, failures = forecast_refit_day(work, day), _failures(work)
    recipe = forecaster(work, refit_day, target, variant, block)
    if recipe.fingerprint not in failures:
        try:
            return ActiveForecaster(recipe.load(), refit_day)
        except Exception as error:  # whatever went wrong, the day needs its forecast
            failures[recipe.fingerprint] = cause = f"{type(error).__name__}: {error}"
            work.progress(f"the fit of {refit_day} for {target.name} failed. {cause}")
    earlier = forecast_refit_day(work, max(refit_day - DAY, work.calendar.start))
    model = forecaster(work, earlier, target, variant, block).peek()
    return ActiveForecaster(model, earlier, failures[recipe.fingerprint])


def chosen_forecasters(work: Workspace, day: date) -> list[Recipe[ForecastEnsemble | None]]:
    """A fallback's fit rests on the same days and settings, so these fingerprints cover it too."""
    refit_day, variant = forecast_refit_day(work, day), chosen_variant(work)
    return [
        forecaster(work, refit_day, target, variant, block)
        for target in work.network.targets
        for block in blocks_of(work)
    ]


@in_site_epoch
def forecasters(work: Workspace, day: date) -> DayTable:
    variant = chosen_variant(work)

    def row_of(target: Variable) -> dict[str, object]:
        found = [active_forecaster(work, day, target, variant, block) for block in blocks_of(work)]
        models = [each.model for each in found if each.model]
        inputs = {
            name: round(share, 3) for m in models[:1] for name, share in m.inputs[:MOST_INPUTS]
        }
        squares = (
            np.average([m.rmse**2 for m in models], weights=[m.hours for m in models])
            if models
            else None
        )
        return {
            "day": day,
            "variable": target.name,
            "method": variant.method,
            "fitted_on": min((each.refit_day for each in found if each.model), default=None),
            "training_hours": sum(model.hours for model in models) or None,
            "rmse": squares and float(np.sqrt(squares)),
            "inputs": json.dumps(inputs, ensure_ascii=False) if models else None,
            "failure": next((each.failure for each in found if each.failure), None),
        }

    def compute() -> pl.DataFrame | None:
        rows = [row_of(target) for target in work.network.targets if variant.is_fitted]
        return pl.DataFrame(rows) if rows else None

    return STAGE.day_table(
        work,
        day,
        compute,
        inputs=chosen_forecasters(work, day),
        is_final=lambda rows: rows["failure"].is_null().all(),
    )


def _missing_fits(_: Workspace, __: date, rows: pl.DataFrame) -> list[str]:
    rows = rows.filter(col("failure").is_not_null() | col("fitted_on").is_null())
    return [
        f"the fit for {variable} failed with {failure}"
        if failure
        else f"too little history of {variable}"
        for variable, failure in rows["variable", "failure"].rows()
    ]


def fits_forecasters(network: Network) -> bool:
    """Return whether the network has a target, and a forecast method that is fitted."""
    return bool(network.targets) and network.settings.forecast.method != "persistence"


def _important_inputs() -> pl.Expr:
    """Return an expression that lists each target's inputs with their shares of importance."""

    def as_text(inputs: str) -> str:
        return ", ".join(f"{name} {share:.0%}" for name, share in json.loads(inputs).items())

    lines = pl.format("{}: {}", "variable", col("inputs").map_elements(as_text, pl.String))
    return pl.when(col("inputs").count() > 0).then(lines.str.join("; "))


STAGE = Stage(
    name="forecasters",
    version=1,
    other_versions=[MODEL_VERSION, FEATURE_VERSION],
    recipe=forecasters,
    applies_to=fits_forecasters,
    is_due_at_gate=True,
    table=table_spec(
        "day and target",
        "day",
        "variable",
        method=(TEXT, "The forecaster"),
        fitted_on=FITTED_ON_COLUMN,
        training_hours=(COUNT, "The number of training hours, of all sites together"),
        rmse=(NUMBER, "The error on held-out weeks, in the target's unit"),
        inputs=(TEXT, "JSON: the ten most important inputs, with their shares of importance"),
        failure=(TEXT, "Why the fit failed"),
    ),
    checks=[
        Check(
            "forecaster_is_fitted",
            "Each target's fit had a week to learn from, and worked.",
            _missing_fits,
        )
    ],
    preview=Preview(
        {
            "method": col("method").first(),
            "fitted on": col("fitted_on").max().cast(pl.String),
            "training hours": col("training_hours").max(),
            "held-out rmse": col("rmse").first(),
            "most important inputs": _important_inputs(),
        }
    ),
)
