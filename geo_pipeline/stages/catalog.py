"""Every stage by the name of its table."""

from collections.abc import Callable
from datetime import date

import polars as pl

from geo_pipeline.core.variables import Pass
from geo_pipeline.engine.workspace import DayTable, Workspace
from geo_pipeline.stages.alerts import alerts
from geo_pipeline.stages.anomalies import anomalies
from geo_pipeline.stages.change_windows import change_windows
from geo_pipeline.stages.consumption_anomalies import consumption_anomalies
from geo_pipeline.stages.drill_scores import drill_scores, injected_noise
from geo_pipeline.stages.features import features
from geo_pipeline.stages.fleet_forecasts import fleet_forecasts
from geo_pipeline.stages.forecasters import forecasters
from geo_pipeline.stages.forecasts import forecasts
from geo_pipeline.stages.hourly_readings import hourly_readings
from geo_pipeline.stages.repaired_readings import repaired_readings
from geo_pipeline.stages.thresholds import autoencoder, thresholds

BY_PASS: dict[str, Callable[[Workspace, date, Pass], DayTable]] = {
    "hourly_readings": hourly_readings,
    "autoencoder": autoencoder,
    "thresholds": thresholds,
    "anomalies": anomalies,
    "repaired_readings": repaired_readings,
    "injected_noise": injected_noise,
    "drill_scores": drill_scores,
}
BY_DAY: dict[str, Callable[[Workspace, date], DayTable]] = {
    "features": features,
    "forecasters": forecasters,
    "forecasts": forecasts,
    "fleet_forecasts": fleet_forecasts,
    "consumption_anomalies": consumption_anomalies,
    "change_windows": change_windows,
    "alerts": alerts,
}


def recipes_of(work: Workspace, stage: str, day: date) -> list[DayTable]:
    if stage in BY_DAY:
        return [BY_DAY[stage](work, day)]
    return [BY_PASS[stage](work, day, pass_) for pass_ in work.network.passes]


def compute_day(work: Workspace, stage: str, day: date) -> pl.DataFrame:
    """A stage's rows for all sites on a day. It and any history are computed where out of date."""
    return pl.concat(recipe.load() for recipe in recipes_of(work, stage, day))
