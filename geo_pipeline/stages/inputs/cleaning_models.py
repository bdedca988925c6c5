"""What detection and repair learn on each refit day."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any, TypeVar

from geo_pipeline.config.network import Network
from geo_pipeline.config.overrides import Override, OverrideMasks
from geo_pipeline.core.calendar import DAY
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.variables import Pass
from geo_pipeline.detect.classifier import FaultClassifier
from geo_pipeline.detect.corrupted_days import without_corrupted_days
from geo_pipeline.detect.dbn_model import Dbn
from geo_pipeline.detect.interface import Detector, is_weather
from geo_pipeline.detect.methods.auto import AutoDetector
from geo_pipeline.detect.methods.consensus import ConsensusDetector
from geo_pipeline.detect.methods.dbn import DbnDetector
from geo_pipeline.detect.methods.knn import KnnDetector
from geo_pipeline.detect.methods.reconstruction import ReconstructionDetector
from geo_pipeline.detect.rules import plausible
from geo_pipeline.engine.hourly_cache import hourly_values_of
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.table_panels import read_panel
from geo_pipeline.engine.workspace import Workspace, once_per_workspace
from geo_pipeline.models.neural.weather_encoder import WeatherEncoder, fit_encoder
from geo_pipeline.models.spatial.model import SpatialModel
from geo_pipeline.stages.hourly_readings import in_service, readings_of
from geo_pipeline.store.recipe import Recipe

T = TypeVar("T")
# Raise it when a change of code changes any model in this file.
MODEL_VERSION = 4
# The trees are dear, and what they learn is free of units: they last this many refits.
TREES_LAST, YOUNG_DAYS = 4, 34


def fitted_on(work: Workspace, day: date) -> date:
    return work.calendar.refit_day(day, work.network.settings.detect.refit_days)


def detects_by_auto(work: Workspace) -> bool:
    return work.network.settings.detect.method == "auto"


def overrides_of(work: Workspace, days: Sequence[date], pass_: Pass) -> list[Override]:
    """Those that touch these days, so that no other is in their fingerprint."""
    names = {None, *(variable.name for variable in work.network.variables_of(pass_))}
    span = [work.calendar.midnight(day) for day in (days[0], days[-1] + DAY)] if days else None
    return [o for o in work.network.overrides if span and o.variable in names and o.touches(*span)]


def _model(
    work: Workspace,
    name: str,
    cls: type[T],
    refit_day: date,
    pass_: Pass,
    fit: Callable[[Panel], T | None],
    *,
    settings: object = None,
    inputs: Sequence[Recipe[Any]] = (),
) -> Recipe[T | None]:
    """A model of the weeks before a refit day, without what is plainly faulty in them."""
    days = work.calendar.before(refit_day, work.network.settings.detect.window_days)
    window, overrides = readings_of(work, days, pass_), overrides_of(work, days, pass_)
    is_auto = detects_by_auto(work)

    def fitted() -> T | None:
        if not window:
            return None
        history = read_panel(work, window, pass_)
        marks, spans = (
            OverrideMasks.of(overrides, history),
            read_panel(work, window, pass_, "span").values,
        )
        history = plausible(history, weather=is_auto, marks=marks, spans=spans)
        return fit(without_corrupted_days(history) if is_auto else history)

    own = [is_auto, overrides, settings]
    return work.model(
        name,
        refit_day,
        cls,
        fitted,
        part=pass_,
        version=MODEL_VERSION,
        settings=own,
        inputs=[*window, *inputs],
    )


@once_per_workspace
def encoder_model(work: Workspace, refit_day: date, pass_: Pass) -> Recipe[WeatherEncoder | None]:
    return _model(
        work,
        "autoencoder",
        WeatherEncoder,
        refit_day,
        pass_,
        lambda history: fit_encoder(history.only(is_weather)),
    )


@once_per_workspace
def spatial_model(work: Workspace, refit_day: date, pass_: Pass) -> Recipe[SpatialModel | None]:
    return _model(work, "spatial", SpatialModel, refit_day, pass_, SpatialModel.fit)


@once_per_workspace
def dbn_model(work: Workspace, refit_day: date, pass_: Pass) -> Recipe[Dbn | None]:
    variant = work.network.settings.detect.variant
    return _model(
        work,
        "dbn",
        Dbn,
        refit_day,
        pass_,
        lambda history: Dbn.fit(history, variant),
        settings=variant,
    )


@in_site_epoch
def _trees(work: Workspace, refit_day: date, pass_: Pass) -> Recipe[FaultClassifier | None]:
    """They know no site by its place, and so serve later eras too."""
    return _model(
        work,
        "trees",
        FaultClassifier,
        refit_day,
        pass_,
        lambda history: FaultClassifier.fit(history, work.threads),
    )


@once_per_workspace
def detector_model(work: Workspace, refit_day: date, pass_: Pass) -> Recipe[Detector | None]:
    settings = work.network.settings.detect

    def model(
        cls: type[Detector], fit: Callable[[Panel], Detector | None], *inputs: Recipe[Any]
    ) -> Recipe[Detector | None]:
        return _model(
            work, "detector", cls, refit_day, pass_, fit, settings=settings, inputs=inputs
        )

    if settings.method == "auto":
        spatial = spatial_model(work, refit_day, pass_)
        trees = _trees(work, _trees_day(work, refit_day), pass_)

        def auto(_: Panel) -> AutoDetector | None:
            return (
                AutoDetector(found, trees.load() or FaultClassifier())
                if (found := spatial.load())
                else None
            )

        return model(AutoDetector, auto, spatial, trees)
    if settings.method == "dbn":
        network = dbn_model(work, refit_day, pass_)
        return model(
            DbnDetector, lambda _: DbnDetector(dbn) if (dbn := network.load()) else None, network
        )
    if settings.method == "consensus":
        return model(
            ConsensusDetector,
            lambda history: ConsensusDetector.fit(history.only(is_weather), settings.radius_km),
        )
    encoder, is_knn = encoder_model(work, refit_day, pass_), settings.method == "knn"

    def on_codes(history: Panel) -> Detector | None:
        if (codes := encoder.load()) is None:
            return None
        weather = history.only(is_weather)
        return (
            KnnDetector.fit(weather, codes, settings.neighbours)
            if is_knn
            else ReconstructionDetector.fit(weather, codes)
        )

    return model(KnnDetector if is_knn else ReconstructionDetector, on_codes, encoder)


def _trees_day(work: Workspace, refit_day: date) -> date:
    """The spatial model's own day while the readings are young, and then every fourth of them."""
    every = TREES_LAST * work.network.settings.detect.refit_days
    regular = refit_day - (refit_day.toordinal() - 1) % every * DAY
    began = [day for day in hourly_values_of(work).first_days.values() if day < refit_day]
    first = max(min(began, default=refit_day), work.calendar.start)
    # Until a regular day has four weeks behind it, the fit of the fourth week stays in force.
    return max(regular, fitted_on(work, min(refit_day, first + YOUNG_DAYS * DAY)))


def repair_models(work: Workspace, day: date, pass_: Pass) -> list[Recipe[Any]]:
    """The one that the repair method needs, if any."""
    method, refit_day = work.network.settings.repair.method, fitted_on(work, day)
    if method == "dbn":
        return [dbn_model(work, refit_day, pass_)]
    return [spatial_model(work, refit_day, pass_)] if method == "auto" else []


def sites_with_weather(work: Workspace, day: date, pass_: Pass) -> list[str]:
    """The sites in service; none if the pass has only targets, which no detector sees."""
    has_weather = any(map(is_weather, work.network.variables_of(pass_)))
    return in_service(work, day, pass_) if has_weather else []


def detector_reads_autoencoder(network: Network) -> bool:
    """Return whether the chosen detector is fitted on the auto-encoder."""
    return network.settings.detect.method in ("knn", "reconstruction")


def repair_has_model(network: Network) -> bool:
    """Return whether the chosen repair method uses a model that is fitted on `hourly_readings`."""
    return network.settings.repair.method in ("auto", "dbn")
