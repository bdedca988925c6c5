"""The `features` stage, and the same features for any days that a forecaster learns from."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from geo_pipeline.forecast.features import features_of
from geo_pipeline.forecast.past import PAST_DAYS
from geo_pipeline.models.encoder import Encoder
from geo_pipeline.models.inputs import Columns, stack
from geo_pipeline.network.calendar import DAY
from geo_pipeline.network.panel import Panel, locate
from geo_pipeline.stages.panels import blank_panel, grid, read_panel
from geo_pipeline.stages.readings import in_service
from geo_pipeline.stages.repair import read_targets, repaired_of
from geo_pipeline.stages.training import encoder_model, fitted_on
from geo_pipeline.stages.workspace import DayTable, Workspace, remembered
from geo_pipeline.store.store import Recipe

VERSION = 1


@dataclass(frozen=True)
class Known:
    """All that is known of some days before they begin: forecast weather, earlier measurements."""

    work: Workspace
    days: Sequence[date]
    weather_tables: list[DayTable]
    past_tables: list[DayTable]
    encoder: Recipe[Encoder | None] | None

    @property
    def inputs(self) -> list[Recipe[Any]]:
        return [*self.weather_tables, *self.past_tables, *filter(None, [self.encoder])]

    @property
    def settings(self) -> object:
        return [VERSION, self.work.network.settings.features]

    def weather(self) -> Panel:
        if not self.weather_tables:
            return blank_panel(self.work, self.days, ())
        return read_panel(self.work, self.weather_tables, "forecast")

    def targets(self) -> Panel:
        return read_targets(self.work, self.past_tables)

    def features(self) -> Columns:
        space = self.work.network.settings.features.space
        encoder = self.encoder.load() if self.encoder else None
        return features_of(self.weather(), self.targets(), space, encoder)


def forecast_refit_day(work: Workspace, day: date) -> date:
    return work.calendar.refit_day(day, work.network.settings.forecast.refit_days)


def known_before(work: Workspace, days: Sequence[date], refit_day: date) -> Known:
    """Each fit of the auto-encoder has codes of its own, so a forecaster keeps to one of them."""
    past = work.calendar.days(days[0] - PAST_DAYS * DAY, days[-1] - DAY) if days else []
    is_embedded = work.network.settings.features.space == "embedding"
    return Known(
        work,
        days,
        weather_tables=repaired_of(work, days, "forecast"),
        past_tables=repaired_of(work, past, "measured"),
        encoder=encoder_model(work, fitted_on(work, refit_day), "forecast")
        if is_embedded
        else None,
    )


@remembered
def features(work: Workspace, day: date) -> DayTable:
    known = known_before(work, [day], forecast_refit_day(work, day))
    sites, hours = in_service(work, day, "forecast"), work.calendar.hours(day)

    def compute() -> pl.DataFrame | None:
        if not work.network.targets:
            return None
        columns = known.features()
        rows = grid(day, hours, sites, "feature", list(columns))
        cells = locate(rows, hours, work.network.sites, "feature", list(columns))
        return rows.with_columns(value=stack(columns)[cells])

    settings = [known.settings, sites]
    return work.table("features", day, compute, version=1, settings=settings, inputs=known.inputs)


def read_features(work: Workspace, table: DayTable) -> Columns:
    rows, hours, sites = table.load(), work.calendar.hours(table.day), work.network.sites
    names = rows["feature"].unique(maintain_order=True).to_list()
    values = np.full((len(hours), len(sites), len(names)), np.nan)
    values[locate(rows, hours, sites, "feature", names)] = rows["value"].to_numpy()
    return {name: values[:, :, index] for index, name in enumerate(names)}
