"""The `features` stage: the inputs of the chosen method, as the forecast is made from them."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl
from polars import col

from geo_pipeline.config.network import Network
from geo_pipeline.core.panel import locate
from geo_pipeline.engine.blocks import blocks_of
from geo_pipeline.engine.day_checks import Check, sites_where
from geo_pipeline.engine.preview import Plot, Preview
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.table_panels import row_grid
from geo_pipeline.engine.workspace import DayTable, Workspace, once_per_workspace
from geo_pipeline.forecast.as_of import AsOfData
from geo_pipeline.forecast.features.spaces import build_inputs
from geo_pipeline.forecast.forecast_inputs import ForecastInputs
from geo_pipeline.forecast.variant import WEATHERLESS, Variant
from geo_pipeline.models.input_columns import stack
from geo_pipeline.models.neural.weather_encoder import WeatherEncoder
from geo_pipeline.stages.hourly_readings import in_service
from geo_pipeline.stages.inputs.as_of_reader import AsOfReader
from geo_pipeline.stages.inputs.cleaning_models import encoder_model, fitted_on
from geo_pipeline.store.recipe import Recipe, fingerprint_of
from geo_pipeline.store.tables import NUMBER, SITE_HOUR_VARIABLE, TEXT, table_spec

# Raise it when a change of code changes a feature. The forecasters are then fitted again.
FEATURE_VERSION = 2


@dataclass(frozen=True)
class FeatureBuilder:
    """Turns what is known into a variant's inputs, for the forecasters of one refit day.

    Each fit of the auto-encoder has codes of its own, so a forecaster keeps to one of them.
    """

    work: Workspace
    refit_day: date

    @cached_property
    def _encoder(self) -> Recipe[WeatherEncoder | None] | None:
        if self.work.network.settings.features.space != "embedding":
            return None
        return encoder_model(self.work, fitted_on(self.work, self.refit_day), "forecast")

    @property
    def inputs(self) -> list[Recipe[Any]]:
        return [self._encoder] if self._encoder else []

    @property
    def settings(self) -> object:
        return [
            FEATURE_VERSION,
            chosen_variant(self.work).space,
            self.work.calendar.gate,
            _built(self.work),
        ]

    def describe(self, known: AsOfData, variant: Variant) -> ForecastInputs:
        encoder = self._encoder.load() if self._encoder and variant.has_weather else None
        return build_inputs(variant.view(known), variant.space, encoder)


@once_per_workspace
def _built(work: Workspace) -> str:
    return fingerprint_of([(s.tilt, s.azimuth, s.hub_height) for s in work.network.sites])


def among(known: AsOfData, sites: list[str]) -> list[str]:
    return [site for site in sites if site in known.sites.index_by_id]


def chosen_variant(work: Workspace) -> Variant:
    settings = work.network.settings
    method = settings.forecast.method
    has_weather = "forecast" in work.network.passes and method not in WEATHERLESS
    return Variant(has_weather, "whole", method, settings.features.space)


def forecast_refit_day(work: Workspace, day: date) -> date:
    return work.calendar.refit_day(day, work.network.settings.forecast.refit_days)


@in_site_epoch
def features(work: Workspace, day: date) -> DayTable:
    """Of the first block alone: no stage reads them, and they outweigh all other tables."""
    targets, variant = work.network.targets, chosen_variant(work)
    sites, hours = in_service(work, day, "forecast"), work.calendar.hours(day)
    describer = FeatureBuilder(work, forecast_refit_day(work, day))

    def rows_of(known: AsOfData) -> pl.DataFrame:
        columns = describer.describe(known, variant).columns
        rows = row_grid(day, hours, among(known, sites), "feature", list(columns))
        cells = locate(rows, hours, known.sites, "feature", list(columns))
        return rows.with_columns(variable=pl.lit(known.variable.name), value=stack(columns)[cells])

    def compute() -> pl.DataFrame | None:
        if not (targets and sites):
            return None
        records = AsOfReader(work, [day], day, blocks_of(work)[0].sites)
        return pl.concat(rows_of(records.known(target)) for target in targets)

    due = AsOfReader(work, [day], day)
    return STAGE.day_table(
        work,
        day,
        compute,
        settings=[describer.settings, variant.has_weather, sites, targets and due.settings],
        inputs=[*due.inputs, *describer.inputs] if targets else [],
    )


def reads_autoencoder(network: Network) -> bool:
    """Return whether the features are the auto-encoder's codes of the forecast weather."""
    settings = network.settings
    return settings.features.space == "embedding" and settings.forecast.method not in WEATHERLESS


STAGE = Stage(
    name="features",
    version=2,
    other_versions=[FEATURE_VERSION],
    recipe=features,
    applies_to=lambda network: bool(network.targets),
    is_due_at_gate=True,
    table=table_spec(
        "site, hour, target and feature",
        *SITE_HOUR_VARIABLE,
        feature=(TEXT, "The feature's name. Features and their names may change between releases"),
        value=(NUMBER, "The feature's value at the gate"),
    ),
    checks=[
        Check(
            "inputs_are_known",
            "Each site has at least three quarters of the forecast's inputs.",
            sites_where(col("value").is_null().mean() > 0.25, "many inputs are unknown"),
        )
    ],
    preview=Preview(
        {"features": col("feature").n_unique(), "share missing": col("value").is_null().mean()},
        Plot(("value",), by="feature"),
    ),
)
