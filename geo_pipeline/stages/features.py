"""The `features` stage: a table of the inputs that the chosen forecasting method receives.

No other stage reads this table. The forecasting stages build the same inputs in memory with
`FeatureBuilder`.
"""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl
from polars import col

from geo_pipeline.config.network import Network
from geo_pipeline.config.registry import FORECASTERS
from geo_pipeline.core.panel import locate
from geo_pipeline.engine.blocks import is_oldest_block
from geo_pipeline.engine.day_checks import (
    Check,
    at_established_sites,
    in_supplied_features,
    sites_where,
)
from geo_pipeline.engine.preview import Plot, Preview
from geo_pipeline.engine.site_epochs import in_epoch_at_gate
from geo_pipeline.engine.site_starts import in_service
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.table_panels import row_grid
from geo_pipeline.engine.workspace import DayTable, Workspace, site_columns_fingerprint
from geo_pipeline.forecast.as_of import AsOfData
from geo_pipeline.forecast.features.spaces import build_inputs
from geo_pipeline.forecast.forecast_inputs import ForecastInputs
from geo_pipeline.forecast.variant import Variant
from geo_pipeline.models.input_columns import stack
from geo_pipeline.models.neural.weather_encoder import WeatherEncoder
from geo_pipeline.stages.inputs.as_of_reader import AsOfReader
from geo_pipeline.stages.inputs.cleaning_models import encoder_model, fitted_on
from geo_pipeline.store.recipe import Recipe
from geo_pipeline.store.tables import NUMBER, SITE_HOUR_VARIABLE, TEXT, table_spec

# Raise this when a change of code changes a feature. The forecasters are then fitted again.
FEATURE_VERSION = 4


@dataclass(frozen=True)
class FeatureBuilder:
    """Builds the inputs for the forecasters of one refit day.

    Each fit of the auto-encoder gives a different embedding. A forecaster must therefore keep using
    the auto-encoder that was active on the forecaster's refit day.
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
        """Return the recipes that the features need besides the readings."""
        return [self._encoder] if self._encoder else []

    @property
    def settings(self) -> object:
        """Return the settings that the features depend on, for a fingerprint."""
        return [
            FEATURE_VERSION,
            chosen_variant(self.work).space,
            self.work.calendar.gate,
            construction_fingerprint(self.work),
        ]

    def build(self, as_of: AsOfData, variant: Variant) -> ForecastInputs:
        """Return the inputs of a variant, from the part of the data that the variant may use."""
        encoder = self._encoder.load() if self._encoder and variant.has_weather else None
        return build_inputs(variant.view(as_of), variant.space, encoder)


def construction_fingerprint(work: Workspace) -> str:
    """Return a fingerprint of how the sites are built: tilt, azimuth and hub height."""
    return site_columns_fingerprint(work, "tilt", "azimuth", "hub_height")


def chosen_variant(work: Workspace) -> Variant:
    """Return the variant that the network's settings ask for."""
    settings = work.network.settings
    method = settings.forecast.method
    has_weather = "forecast" in work.network.passes and FORECASTERS[method].uses_weather
    return Variant(has_weather, "whole", method, settings.features.space)


def forecast_refit_day(work: Workspace, day: date) -> date:
    """Return the refit day of the forecaster that is active on `day`."""
    return work.calendar.refit_day(day, work.network.settings.forecast.refit_days)


@in_epoch_at_gate
def features(work: Workspace, day: date) -> DayTable:
    """Return the recipe of a day's features.

    In a large network the table covers only the oldest block, because it would otherwise be larger
    than all other tables together.
    """
    targets, variant = work.network.targets, chosen_variant(work)
    sites, hours = in_service(work, day, "forecast"), work.calendar.hours(day)
    builder = FeatureBuilder(work, forecast_refit_day(work, day))

    def rows_of(as_of: AsOfData) -> pl.DataFrame:
        columns = builder.build(as_of, variant).columns
        rows = row_grid(day, hours, sites, "feature", list(columns))
        cells = locate(rows, hours, as_of.sites, "feature", list(columns))
        return rows.with_columns(variable=pl.lit(as_of.variable.name), value=stack(columns)[cells])

    def compute() -> pl.DataFrame | None:
        if not sites or not is_oldest_block(work):
            return None
        return pl.concat(map(rows_of, map(AsOfReader(work, [day], day).read, targets)))

    reader = AsOfReader(work, [day], day)
    return STAGE.day_table(
        work,
        day,
        compute,
        settings=[builder.settings, variant.has_weather, sites, targets and reader.settings],
        inputs=[*reader.inputs, *builder.inputs] if targets else [],
    )


def reads_autoencoder(network: Network) -> bool:
    """Return whether the features are the auto-encoder's embedding of the forecast weather."""
    settings = network.settings
    uses_weather = FORECASTERS[settings.forecast.method].uses_weather
    return settings.features.space == "embedding" and uses_weather


STAGE = Stage(
    name="features",
    version=3,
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
            "At each site, at least three quarters of the forecast's inputs have a value.",
            at_established_sites(
                in_supplied_features(
                    sites_where(col("value").is_null().mean() > 0.25, "many inputs are missing")
                )
            ),
        )
    ],
    preview=Preview(
        {"features": col("feature").n_unique(), "share missing": col("value").is_null().mean()},
        Plot(("value",), by="feature"),
    ),
)
