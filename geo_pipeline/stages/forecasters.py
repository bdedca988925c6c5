"""The `forecasters` stage: fit the forecasting models, and list those that are active each day."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Generic, TypeVar

import numpy as np
import polars as pl
from polars import col

from geo_pipeline.config.network import Network
from geo_pipeline.config.registry import FORECASTERS
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.calendar import DAY
from geo_pipeline.core.variables import Variable
from geo_pipeline.engine.day_checks import Check
from geo_pipeline.engine.preview import Preview
from geo_pipeline.engine.reporting_sites import established_sites
from geo_pipeline.engine.site_epochs import in_epoch_at_gate
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.workspace import (
    DayTable,
    Workspace,
    once_per_workspace,
    site_columns_fingerprint,
)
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

# Raise this when a change of code changes a fitted forecaster.
MODEL_VERSION = 5
# A large block learns from fewer days, so that a fit needs only a few GB of memory.
MAX_SITE_DAYS = 40_000
# The table lists this many of the most important inputs.
MAX_LISTED_INPUTS = 10
# These settings change no fit of a day-ahead model.
OTHER_SETTINGS = {"horizon_hours", "every_hours", "weights"}
Model = TypeVar("Model")


@dataclass(frozen=True)
class ActiveForecaster(Generic[Model]):
    """The model that is in use on a day, and its refit day.

    If the fit raised an error, `failure` has the message, and `model` is the previous fit. `model`
    is None if the store has no such fit, or if there was too little training data.
    """

    model: Model | None
    refit_day: date
    failure: str | None = None


def training_days(work: Workspace, refit_day: date) -> list[date]:
    """Return the days that a fit on `refit_day` learns from."""
    max_days = MAX_SITE_DAYS // len(work.network.sites)
    window = min(work.network.settings.forecast.window_days, max_days)
    return work.calendar.days(refit_day - window * DAY, work.calendar.last_whole_day(refit_day))


def training_data(
    work: Workspace, refit_day: date, target: Variable, variant: Variant
) -> tuple[ForecastInputs, FloatArray]:
    """Return the inputs of a fit, and its target values as `[hour, site]`.

    The target is NaN during events, and where the variant needs weather that is unavailable.
    """
    reader = AsOfReader(work, training_days(work, refit_day), refit_day)
    as_of = reader.read(target)
    lacks_weather = reader.gaps.is_unavailable & variant.has_weather
    actual = np.where(lacks_weather, np.nan, as_of.training_target)[as_of.is_forecast]
    return FeatureBuilder(work, refit_day).build(as_of, variant), actual


@once_per_workspace
def forecaster(
    work: Workspace, refit_day: date, target: Variable, variant: Variant
) -> Recipe[ForecastEnsemble | None]:
    """Return the recipe of one fitted model. Its value is None with too little training data."""
    network, days = work.network, training_days(work, refit_day)
    settings, builder = network.settings.forecast, FeatureBuilder(work, refit_day)

    def fit() -> ForecastEnsemble | None:
        if not days:
            return None
        inputs, actual = training_data(work, refit_day, target, variant)
        return ForecastEnsemble.fit(
            inputs, actual, FORECASTERS[variant.method], settings, work.threads
        )

    # This lookup also imports the method's class, which the store needs to load the model.
    uses_groups = variant.method_class.uses_groups
    groups = uses_groups and site_columns_fingerprint(work, "group")
    part = [network.targets.index(target), *vars(variant).values()]
    return work.model(
        "forecaster",
        refit_day,
        ForecastEnsemble,
        fit,
        part="-".join(map(str, part)),
        version=MODEL_VERSION,
        settings=[builder.settings, settings.model_dump(exclude=OTHER_SETTINGS), groups],
        inputs=[*AsOfReader(work, days, refit_day).inputs, *builder.inputs] if days else [],
    )


@once_per_workspace
def _failures(work: Workspace) -> dict[str, str]:
    """Return the errors of failed fits by fingerprint, so that a workspace tries each fit once."""
    return {}


def active_forecaster(
    work: Workspace, day: date, target: Variable, variant: Variant
) -> ActiveForecaster[ForecastEnsemble]:
    """Return the model to use on `day`, and fit it if necessary. A failed fit raises no error."""
    return active_model(work, day, target, lambda on: forecaster(work, on, target, variant))


def active_model(
    work: Workspace, day: date, target: Variable, model_of: Callable[[date], Recipe[Model | None]]
) -> ActiveForecaster[Model]:
    """Return the model to use on `day`, from a function that gives the recipe of a refit day."""
    refit_day, failures = forecast_refit_day(work, day), _failures(work)
    recipe = model_of(refit_day)
    if recipe.fingerprint not in failures:
        try:
            return ActiveForecaster(recipe.load(), refit_day)
        except Exception as error:  # the day needs a forecast, whatever the error is
            failures[recipe.fingerprint] = cause = f"{type(error).__name__}: {error}"
            work.progress(f"the fit of {refit_day} for {target.name} failed. {cause}")
    earlier = forecast_refit_day(work, max(refit_day - DAY, work.calendar.start))
    return ActiveForecaster(model_of(earlier).peek(), earlier, failures[recipe.fingerprint])


def chosen_forecasters(work: Workspace, day: date) -> list[Recipe[ForecastEnsemble | None]]:
    """Return the recipes of the chosen method's models on `day`, one for each target.

    A fallback's model depends on the same days and settings, so these fingerprints also cover it.
    """
    refit_day, variant = forecast_refit_day(work, day), chosen_variant(work)
    return [forecaster(work, refit_day, target, variant) for target in work.network.targets]


@in_epoch_at_gate
def forecasters(work: Workspace, day: date) -> DayTable:
    """Return the recipe of a day's table, which has one row for each target."""
    variant = chosen_variant(work)

    def row_of(target: Variable) -> dict[str, object]:
        active = active_forecaster(work, day, target, variant)
        model = active.model
        listed = model.importances[:MAX_LISTED_INPUTS] if model else []
        inputs = {name: round(share, 3) for name, share in listed}
        return {
            "day": day,
            "variable": target.name,
            "method": variant.method,
            "fitted_on": model and active.refit_day,
            "training_hours": model and model.hours,
            "rmse": model and model.rmse,
            "inputs": model and json.dumps(inputs, ensure_ascii=False),
            "failure": active.failure,
        }

    def compute() -> pl.DataFrame:
        return pl.DataFrame([row_of(target) for target in work.network.targets])

    return STAGE.day_table(
        work,
        day,
        compute,
        inputs=chosen_forecasters(work, day),
        is_final=lambda rows: rows["failure"].is_null().all(),
    )


def _one_row_per_target(_: Workspace, __: date, rows: pl.DataFrame) -> pl.DataFrame:
    """Return the rows of all blocks' models together. `inputs` are those of the first model."""
    hours, is_fitted = col("training_hours"), col("training_hours").count() > 0
    return rows.group_by("day", "variable", "method", maintain_order=True).agg(
        col("fitted_on").min(),
        col("inputs", "failure").drop_nulls().first(),
        training_hours=pl.when(is_fitted).then(hours.sum()),
        rmse=((col("rmse") ** 2 * hours).sum() / hours.sum()).sqrt(),
    )


def _missing_fits(work: Workspace, day: date, rows: pl.DataFrame) -> list[str]:
    is_due = bool(established_sites(work, day))
    rows = rows.filter(col("failure").is_not_null() | (col("fitted_on").is_null() & is_due))
    return [
        f"the fit for {variable} failed with {failure}"
        if failure
        else f"too little history of {variable}"
        for variable, failure in rows["variable", "failure"].rows()
    ]


def fits_forecasters(network: Network) -> bool:
    """Return whether the network has a target, and a forecast method that is fitted."""
    return bool(network.targets) and FORECASTERS[network.settings.forecast.method].is_fitted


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
    join=_one_row_per_target,
    table=table_spec(
        "day and target",
        "day",
        "variable",
        method=(TEXT, "The forecasting method"),
        fitted_on=FITTED_ON_COLUMN,
        training_hours=(COUNT, "The number of training hours, of all sites together"),
        rmse=(NUMBER, "The root mean square error on the held-out days, in the target's unit"),
        inputs=(TEXT, "JSON: the ten most important inputs, with their shares of importance"),
        failure=(TEXT, "Why the fit failed"),
    ),
    checks=[
        Check(
            "forecaster_is_fitted",
            "Each target had at least seven days of training data, and its fit succeeded.",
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
