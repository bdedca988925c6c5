"""The `autoencoder` and `thresholds` stages: for each site, the models that are in force."""

from datetime import date

import polars as pl

from geo_pipeline.core.variables import Pass
from geo_pipeline.detect.interface import ValueDetector, is_weather
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.table_panels import site_rows
from geo_pipeline.engine.workspace import DayTable, Workspace
from geo_pipeline.stages.hourly_readings import in_service
from geo_pipeline.stages.inputs.cleaning_models import detector_model, encoder_model, fitted_on


@in_site_epoch
def autoencoder(work: Workspace, day: date, pass_: Pass) -> DayTable:
    """For each site, the auto-encoder that is in force."""
    model, sites = encoder_model(work, fitted_on(work, day), pass_), _judged(work, day, pass_)

    def compute() -> pl.DataFrame:
        rows = site_rows(day, sites).with_columns(role=pl.lit(pass_))
        if (encoder := model.load()) is None:
            return rows.with_columns(
                fitted_on=None, inputs=None, codes=None, training_hours=None, loss=None
            )
        layers = encoder.autoencoder.weights
        return rows.with_columns(
            fitted_on=fitted_on(work, day),
            inputs=layers[0].shape[1],
            codes=layers[len(layers) // 2].shape[1],
            training_hours=encoder.training_hours,
            loss=encoder.autoencoder.loss,
        )

    return work.table(
        "autoencoder", day, compute, part=pass_, version=1, settings=sites, inputs=[model]
    )


@in_site_epoch
def thresholds(work: Workspace, day: date, pass_: Pass) -> DayTable:
    """For each site, the detector that is in force, and how many variables it has learned there."""
    model, sites = detector_model(work, fitted_on(work, day), pass_), _judged(work, day, pass_)

    def compute() -> pl.DataFrame:
        rows = site_rows(day, work.network.sites.ids).with_columns(
            role=pl.lit(pass_), fitted_on=None, method=None, threshold=None, variables_learned=0
        )
        if detector := model.load():
            weather = [is_weather(variable) for variable in work.network.variables_of(pass_)]
            is_judged = weather if isinstance(detector, ValueDetector) else slice(None)
            rows = rows.with_columns(
                fitted_on=fitted_on(work, day),
                method=pl.lit(detector.name),
                threshold=detector.threshold,
                variables_learned=detector.learned[:, is_judged].sum(axis=1),
            )
        return rows.filter(pl.col("site_id").is_in(sites))

    return work.table(
        "thresholds", day, compute, part=pass_, version=2, settings=sites, inputs=[model]
    )


def _judged(work: Workspace, day: date, pass_: Pass) -> list[str]:
    """The sites in service; none if the pass has only targets, which no detector sees."""
    has_weather = any(map(is_weather, work.network.variables_of(pass_)))
    return in_service(work, day, pass_) if has_weather else []
