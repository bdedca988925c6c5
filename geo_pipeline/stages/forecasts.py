"""The `forecasts` stage: each site's hourly forecast for a day, with its band."""

from datetime import date
from typing import Any

import numpy as np
import polars as pl
from polars import col

from geo_pipeline.config.registry import FORECASTERS
from geo_pipeline.core.calendar import DAY
from geo_pipeline.core.panel import locate
from geo_pipeline.core.variables import Variable
from geo_pipeline.engine.day_checks import Check, at_established_sites, sites_where
from geo_pipeline.engine.preview import Plot, Preview
from geo_pipeline.engine.site_epochs import in_epoch_at_gate
from geo_pipeline.engine.site_starts import in_service
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.table_panels import row_grid, text_series
from geo_pipeline.engine.workspace import DayTable, Workspace
from geo_pipeline.forecast.as_of import AsOfData
from geo_pipeline.forecast.bands import COLUMNS
from geo_pipeline.forecast.model_choice import (
    FAILED_FIT,
    MODEL_WAS_WORSE,
    NO_WEATHER,
    Attempt,
    IssuedForecast,
    histories_at_gate,
    issue_forecast,
)
from geo_pipeline.forecast.recent_forecasts import COMPARED_DAYS, blended, without_losing_model
from geo_pipeline.forecast.variant import Variant
from geo_pipeline.stages.features import (
    FEATURE_VERSION,
    FeatureBuilder,
    chosen_variant,
    features,
)
from geo_pipeline.stages.features import STAGE as FEATURES_STAGE
from geo_pipeline.stages.forecasters import active_forecaster, chosen_forecasters
from geo_pipeline.stages.inputs.as_of_reader import AsOfReader
from geo_pipeline.stages.inputs.candidates import StoredForecasts
from geo_pipeline.store.logs import record_issue
from geo_pipeline.store.recipe import Recipe
from geo_pipeline.store.tables import FORECAST_COLUMNS, SITE_HOUR_VARIABLE, table_spec
from geo_pipeline.text.wording import first_few


@in_epoch_at_gate
def forecasts(work: Workspace, day: date) -> DayTable:
    """Return the recipe of a day's forecasts.

    Until the day ends, each newly computed version is also added to `issued_forecasts`.
    """
    network, sites = work.network, in_service(work, day, "forecast")

    def compute() -> pl.DataFrame | None:
        if not sites:
            return None
        rows = pl.concat(_rows(work, day, target, sites) for target in network.targets)
        return rows if work.whole else _logged(work, day, rows)

    return STAGE.day_table(
        work,
        day,
        compute,
        inputs=[*chosen_forecasters(work, day), *_stored_forecasts(work, day)],
        shares_inputs_with=features(work, day),
        is_final=lambda rows: not rows["model"].str.contains(FAILED_FIT).any(),
    )


def _logged(work: Workspace, day: date, rows: pl.DataFrame) -> pl.DataFrame:
    """Return the rows of the whole network, after logging them if the day has not ended."""
    if len(rows) and (now := work.clock()) < work.calendar.midnight(day + DAY):
        record_issue(work.store, day, STAGE.table.conform(rows), now)
    return rows


def is_fallback(work: Workspace) -> pl.Expr:
    """Return an expression that is true for the rows that a fallback made.

    In a network without weather forecasts, `no_weather` alone does not count as a fallback.
    """
    return ~pl.col("model").is_in(_usual_models(work))


def _usual_models(work: Workspace) -> list[str]:
    method = work.network.settings.forecast.method
    return [method, *([] if "forecast" in work.network.passes else [f"{method}:{NO_WEATHER}"])]


def _stored_forecasts(work: Workspace, day: date) -> list[Recipe[Any]]:
    stored = (StoredForecasts(work, day, target) for target in work.network.targets)
    return [recipe for each in stored for recipe in each.recipes]


def _rows(work: Workspace, day: date, target: Variable, sites: list[str]) -> pl.DataFrame:
    """Return the forecast rows of one target."""
    reader = AsOfReader(work, [day], day)
    as_of = reader.read(target)
    chosen, stored = chosen_variant(work), StoredForecasts(work, day, target)

    def attempt(variant: Variant) -> Attempt:
        if variant.method_class.pretrained and not variant.is_fitted:
            return Attempt(stored.by_pretrained([day]))
        if not variant.is_fitted:
            return Attempt(FORECASTERS[variant.method].forecast(as_of))
        active, values = active_forecaster(work, day, target, variant), None
        if active.model and variant == chosen and not active.failure:
            values = stored.by_candidates([day]).fitted
        elif active.model:
            inputs = FeatureBuilder(work, active.refit_day).build(as_of, variant)
            values = active.model.predict(inputs)
        return Attempt(values, has_failed=active.failure is not None)

    is_wanted, uncertainty = np.isin(as_of.sites.ids, sites), reader.weather_uncertainty()
    issued = issue_forecast(
        as_of, chosen, attempt, is_wanted, uncertainty[as_of.is_forecast], histories_at_gate(as_of)
    )
    if chosen.is_fitted:
        issued = _using_past_errors(stored, as_of, issued)
    rows = row_grid(day, as_of.hours, sites, "variable", [target.name])
    cells = locate(rows, as_of.hours, as_of.sites, "variable", [target.name])[:2]
    return rows.with_columns(
        **dict(zip(COLUMNS, issued.values[cells].T, strict=True)),
        model=text_series(issued.model[cells]),
        issued_at=work.calendar.gate_of(day),
    )


def _using_past_errors(
    stored: StoredForecasts, as_of: AsOfData, issued: IssuedForecast
) -> IssuedForecast:
    """Return a fitted method's forecast after blending it, or replacing it where it has lost."""
    work, day, chosen = stored.work, stored.day, chosen_variant(stored.work)
    has_failed = active_forecaster(work, day, stored.target, chosen).failure
    days = [] if has_failed else stored.past_days
    is_usual = np.isin(issued.model, _usual_models(work))
    if days and is_usual.any():
        past = stored.by_candidates(days[-COMPARED_DAYS:])
        issued = without_losing_model(as_of, issued, past, is_usual)
    if not chosen.method_class.pretrained:
        return issued
    both = (stored.by_candidates(days), stored.by_pretrained(days)) if days else None
    return blended(as_of, issued, stored.by_pretrained([day]), both)


def _fallbacks_used(work: Workspace, _: date, rows: pl.DataFrame) -> list[str]:
    fallbacks = rows.filter(is_fallback(work), ~col("model").str.contains(MODEL_WAS_WORSE))
    fallbacks = fallbacks.sort("model", "site_id")
    return [
        f"{model} at {first_few(part['site_id'].unique(maintain_order=True))}"
        for (model,), part in fallbacks.group_by("model", maintain_order=True)
    ]


STAGE = Stage(
    name="forecasts",
    version=3,
    other_versions=[FEATURES_STAGE.version, FEATURE_VERSION],
    recipe=forecasts,
    applies_to=lambda network: bool(network.targets),
    is_due_at_gate=True,
    join=_logged,
    table=table_spec("site, hour and target", *SITE_HOUR_VARIABLE, **FORECAST_COLUMNS),
    checks=[
        Check(
            "every_hour_is_forecast",
            "Each site in service has a forecast for every hour.",
            at_established_sites(
                sites_where(col("forecast").is_null().any(), "hours without a forecast")
            ),
        ),
        Check(
            "no_fallback",
            "No forecast needed a fallback because of missing data or a failed fit.",
            at_established_sites(_fallbacks_used),
        ),
    ],
    preview=Preview(
        {
            "model": col("model").unique().sort().str.join(", "),
            "peak": col("forecast").max(),
            "mean band width": (col("p90") - col("p10")).mean(),
        },
        Plot(("forecast", "p10", "p90")),
    ),
)
