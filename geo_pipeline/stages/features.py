"""The `features` stage: the inputs of the chosen method, as the forecast is made from them."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import polars as pl

from geo_pipeline.forecast.features.spaces import inputs_of
from geo_pipeline.forecast.inputs import Inputs
from geo_pipeline.forecast.known import Known
from geo_pipeline.forecast.variant import WEATHERLESS, Variant
from geo_pipeline.models.encoder import Encoder
from geo_pipeline.models.inputs import stack
from geo_pipeline.network.panel import locate
from geo_pipeline.stages.blocks import blocks_of
from geo_pipeline.stages.eras import of_its_era
from geo_pipeline.stages.known import Records
from geo_pipeline.stages.panels import grid
from geo_pipeline.stages.readings import in_service
from geo_pipeline.stages.training import encoder_model, fitted_on
from geo_pipeline.stages.workspace import DayTable, Workspace, remembered
from geo_pipeline.store.store import Recipe, fingerprint_of

VERSION = 2


@dataclass(frozen=True)
class Describer:
    """Turns what is known into a variant's inputs, for the forecasters of one refit day.

    Each fit of the auto-encoder has codes of its own, so a forecaster keeps to one of them.
    """

    work: Workspace
    refit_day: date

    @cached_property
    def _encoder(self) -> Recipe[Encoder | None] | None:
        if self.work.network.settings.features.space != "embedding":
            return None
        return encoder_model(self.work, fitted_on(self.work, self.refit_day), "forecast")

    @property
    def inputs(self) -> list[Recipe[Any]]:
        return [self._encoder] if self._encoder else []

    @property
    def settings(self) -> object:
        return [
            VERSION,
            chosen_variant(self.work).space,
            self.work.calendar.gate,
            _built(self.work),
        ]

    def describe(self, known: Known, variant: Variant) -> Inputs:
        encoder = self._encoder.load() if self._encoder and variant.has_weather else None
        return inputs_of(variant.view(known), variant.space, encoder)


@remembered
def _built(work: Workspace) -> str:
    return fingerprint_of([(s.tilt, s.azimuth, s.hub_height) for s in work.network.sites])


def among(known: Known, sites: list[str]) -> list[str]:
    return [site for site in sites if site in known.sites.numbers_by_id]


def chosen_variant(work: Workspace) -> Variant:
    settings = work.network.settings
    method = settings.forecast.method
    has_weather = "forecast" in work.network.passes and method not in WEATHERLESS
    return Variant(has_weather, "whole", method, settings.features.space)


def forecast_refit_day(work: Workspace, day: date) -> date:
    return work.calendar.refit_day(day, work.network.settings.forecast.refit_days)


@of_its_era
def features(work: Workspace, day: date) -> DayTable:
    """Of the first block alone: no stage reads them, and they outweigh all other tables."""
    targets, variant = work.network.targets, chosen_variant(work)
    sites, hours = in_service(work, day, "forecast"), work.calendar.hours(day)
    describer = Describer(work, forecast_refit_day(work, day))

    def rows_of(known: Known) -> pl.DataFrame:
        columns = describer.describe(known, variant).columns
        rows = grid(day, hours, among(known, sites), "feature", list(columns))
        cells = locate(rows, hours, known.sites, "feature", list(columns))
        return rows.with_columns(variable=pl.lit(known.variable.name), value=stack(columns)[cells])

    def compute() -> pl.DataFrame | None:
        if not (targets and sites):
            return None
        records = Records(work, [day], day, blocks_of(work)[0].sites)
        return pl.concat(rows_of(records.known(target)) for target in targets)

    due = Records(work, [day], day)
    return work.table(
        "features",
        day,
        compute,
        version=2,
        settings=[describer.settings, variant.has_weather, sites, targets and due.settings],
        inputs=[*due.inputs, *describer.inputs] if targets else [],
    )
