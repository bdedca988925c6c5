"""The `autoencoder` and `thresholds` stages: what detection learns on each refit day."""

from datetime import date

import polars as pl

from geo_pipeline.detect.detector import Detector
from geo_pipeline.detect.methods import DETECTORS, fit_detector
from geo_pipeline.detect.rules import plausible
from geo_pipeline.detect.verdicts import is_weather
from geo_pipeline.models.encoder import Encoder, fit_encoder
from geo_pipeline.network.panel import Panel
from geo_pipeline.network.variables import Pass
from geo_pipeline.stages.panels import read_panel, site_rows
from geo_pipeline.stages.readings import in_service, readings_of
from geo_pipeline.stages.workspace import DayTable, Workspace, remembered
from geo_pipeline.store.store import Recipe


def fitted_on(work: Workspace, day: date) -> date:
    return work.calendar.refit_day(day, work.network.settings.detect.refit_days)


def detects_by_auto(work: Workspace) -> bool:
    return work.network.settings.detect.method == "auto"


@remembered
def encoder_model(work: Workspace, refit_day: date, pass_: Pass) -> Recipe[Encoder | None]:
    window = _window(work, refit_day, pass_)
    return work.model(
        "autoencoder",
        refit_day,
        Encoder,
        lambda: fit_encoder(_weather(work, window, pass_)) if window else None,
        part=pass_,
        version=1,
        settings=detects_by_auto(work),
        inputs=window,
    )


@remembered
def detector_model(work: Workspace, refit_day: date, pass_: Pass) -> Recipe[Detector | None]:
    settings = work.network.settings.detect
    window, encoder = _window(work, refit_day, pass_), encoder_model(work, refit_day, pass_)

    def fit() -> Detector | None:
        if not window:
            return None
        return fit_detector(_weather(work, window, pass_), encoder.load, settings)

    return work.model(
        "detector",
        refit_day,
        DETECTORS[settings.method],
        fit,
        part=pass_,
        version=1,
        settings=settings,
        inputs=[*window, encoder],
    )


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


def thresholds(work: Workspace, day: date, pass_: Pass) -> DayTable:
    """For each site, the detector that is in force, and how many variables it has learned there."""
    model, sites = detector_model(work, fitted_on(work, day), pass_), _judged(work, day, pass_)

    def compute() -> pl.DataFrame:
        rows = site_rows(day, work.network.sites.ids).with_columns(
            role=pl.lit(pass_), fitted_on=None, method=None, threshold=None, variables_learned=0
        )
        if detector := model.load():
            rows = rows.with_columns(
                fitted_on=fitted_on(work, day),
                method=pl.lit(detector.name),
                threshold=detector.threshold,
                variables_learned=detector.learned.sum(axis=1),
            )
        return rows.filter(pl.col("site_id").is_in(sites))

    return work.table(
        "thresholds", day, compute, part=pass_, version=1, settings=sites, inputs=[model]
    )


def _judged(work: Workspace, day: date, pass_: Pass) -> list[str]:
    """The sites in service; none if the pass has only targets, which no detector sees."""
    has_weather = any(map(is_weather, work.network.variables_of(pass_)))
    return in_service(work, day, pass_) if has_weather else []


def _window(work: Workspace, refit_day: date, pass_: Pass) -> list[DayTable]:
    days = work.calendar.before(refit_day, work.network.settings.detect.window_days)
    return readings_of(work, days, pass_)


def _weather(work: Workspace, window: list[DayTable], pass_: Pass) -> Panel:
    weather = read_panel(work, window, pass_).only(is_weather)
    return plausible(weather, weather=detects_by_auto(work))
