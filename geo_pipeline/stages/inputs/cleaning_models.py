"""The recipes of the models that detection and repair fit on each refit day."""

from collections.abc import Callable, Sequence
from datetime import date
from typing import Any, TypeVar

from geo_pipeline.config.network import Network
from geo_pipeline.config.overrides import OverrideMasks
from geo_pipeline.config.registry import DETECTORS, REPAIRS
from geo_pipeline.core.calendar import DAY, period_start
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.variables import Pass
from geo_pipeline.detect.classifier import FaultClassifier
from geo_pipeline.detect.corrupted_days import without_corrupted_days
from geo_pipeline.detect.dbn_model import Dbn
from geo_pipeline.detect.interface import Detector, SharedModelName, is_weather
from geo_pipeline.detect.lasting.faults import CorrectedReadings
from geo_pipeline.detect.rules import plausible
from geo_pipeline.engine.blocks import oldest_block
from geo_pipeline.engine.hourly_cache import hourly_values_of
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.site_starts import in_service
from geo_pipeline.engine.table_panels import read_panel
from geo_pipeline.engine.workspace import Workspace, once_per_workspace
from geo_pipeline.models.neural.weather_encoder import WeatherEncoder, fit_encoder
from geo_pipeline.models.spatial.model import SpatialModel
from geo_pipeline.stages.hourly_readings import overrides_of, readings_of
from geo_pipeline.stages.tracked_faults import faults_known_on, load_faults, tracks_faults
from geo_pipeline.store.recipe import Recipe

T = TypeVar("T")
# Raise it when a change of code changes a detector or a shared model.
MODEL_VERSION = 7
# The trees are expensive to fit, and their features have no units. So they last this many refits.
TREES_REFIT_FACTOR = 4
# Until the readings are this many days old, the trees are fitted on every refit day.
EARLY_DAYS = 34


def detector_class(network: Network) -> type[Detector]:
    """Return the detector that `detect.method` chooses."""
    return DETECTORS[network.settings.detect.method]


def detector_reads_autoencoder(network: Network) -> bool:
    """Return whether the chosen detector is fitted on the auto-encoder."""
    return "autoencoder" in detector_class(network).shared_models


def repair_has_model(network: Network) -> bool:
    """Return whether the chosen repair method uses a model that is fitted on `hourly_readings`."""
    return REPAIRS[network.settings.repair.method].shared_model is not None


def repair_model_reads_faults(network: Network) -> bool:
    """Return whether the repair's model is fitted on readings with their lasting faults undone."""
    return repair_has_model(network) and tracks_faults(network)


def fitted_on(work: Workspace, day: date) -> date:
    """Return the refit day of the cleaning models that are active on `day`.

    The day on which the operator accepts a sensor's new level is also a refit day.
    """
    calendar, overrides = work.calendar, work.network.overrides
    accepted = [calendar.day_of(each.start) for each in overrides if each.status == "accepted"]
    regular = calendar.refit_day(day, work.network.settings.detect.refit_days)
    return max([regular, *(each for each in accepted if each <= day)])


def sites_with_weather(work: Workspace, day: date, pass_: Pass) -> list[str]:
    """Return the sites in service, or no sites if the pass has only targets."""
    has_weather = any(map(is_weather, work.network.variables_of(pass_)))
    return in_service(work, day, pass_) if has_weather else []


@once_per_workspace
def detector_model(work: Workspace, refit_day: date, pass_: Pass) -> Recipe[Detector | None]:
    """Return the recipe of the chosen detector."""
    cls, settings = detector_class(work.network), work.network.settings.detect
    shared = {name: SHARED_MODELS[name](work, refit_day, pass_) for name in cls.shared_models}

    def load_model(name: SharedModelName) -> Any:
        if name not in shared:
            raise LookupError(f'Add "{name}" to {cls.__name__}.shared_models to load that model.')
        return shared[name].load()

    def fit(history: Panel) -> Detector | None:
        return cls.fit(history.only(cls.reads), settings, load_model)

    inputs = list(shared.values())
    return _recipe(work, "detector", cls, refit_day, pass_, fit, settings=settings, inputs=inputs)


def repair_models(work: Workspace, day: date, pass_: Pass) -> list[Recipe[Any]]:
    """Return the recipe of the chosen repair method's model on `day`, as a list of one or none."""
    name = REPAIRS[work.network.settings.repair.method].shared_model
    return [SHARED_MODELS[name](work, fitted_on(work, day), pass_)] if name else []


@once_per_workspace
def encoder_model(work: Workspace, refit_day: date, pass_: Pass) -> Recipe[WeatherEncoder | None]:
    """Return the recipe of the auto-encoder of the weather."""

    def fit(history: Panel) -> WeatherEncoder | None:
        return fit_encoder(history.only(is_weather))

    return _recipe(work, "autoencoder", WeatherEncoder, refit_day, pass_, fit)


@once_per_workspace
def _spatial_model(work: Workspace, refit_day: date, pass_: Pass) -> Recipe[SpatialModel | None]:
    return _recipe(work, "spatial", SpatialModel, refit_day, pass_, SpatialModel.fit)


@once_per_workspace
def _dbn_model(work: Workspace, refit_day: date, pass_: Pass) -> Recipe[Dbn | None]:
    variant = work.network.settings.detect.variant

    def fit(history: Panel) -> Dbn | None:
        return Dbn.fit(history, variant)

    return _recipe(work, "dbn", Dbn, refit_day, pass_, fit, settings=variant)


def _active_trees(work: Workspace, refit_day: date, pass_: Pass) -> Recipe[FaultClassifier | None]:
    """Return the recipe of the trees that are active on a refit day. They may be older than it.

    All blocks of a large network use the trees of the oldest block.
    """
    work = oldest_block(work)
    period = TREES_REFIT_FACTOR * work.network.settings.detect.refit_days
    regular_day = period_start(refit_day, period)
    first_days = [day for day in hourly_values_of(work).first_days.values() if day < refit_day]
    first_day = max(min(first_days, default=refit_day), work.calendar.start)
    # The last early fit stays active until a regular day comes after it.
    early_day = fitted_on(work, min(refit_day, first_day + EARLY_DAYS * DAY))
    return _trees_model(work, max(regular_day, early_day), pass_)


@in_site_epoch
def _trees_model(work: Workspace, day: date, pass_: Pass) -> Recipe[FaultClassifier | None]:
    """Return the recipe of the trees. They stay usable when sites join the network."""

    def fit(history: Panel) -> FaultClassifier:
        return FaultClassifier.fit(history, work.threads)

    return _recipe(work, "trees", FaultClassifier, day, pass_, fit)


# The models that a detector or a repair method can ask for.
SHARED_MODELS: dict[SharedModelName, Callable[[Workspace, date, Pass], Recipe[Any]]] = {
    "autoencoder": encoder_model,
    "spatial": _spatial_model,
    "trees": _active_trees,
    "dbn": _dbn_model,
}


def _recipe(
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
    """Return the recipe of a model that `fit` learns from the plausible readings before a day.

    The lasting faults that were known by then are undone first.
    """
    days = work.calendar.before(refit_day, work.network.settings.detect.window_days)
    window, overrides = readings_of(work, days, pass_), overrides_of(work, days, pass_)
    overrides += [
        each
        for each in overrides_of(work, [refit_day], pass_)
        if each.status == "accepted" and each not in overrides
    ]
    weather_rules = detector_class(work.network).uses_weather_rules
    faults = faults_known_on(work, refit_day - DAY, pass_)

    def fit_on_window() -> T | None:
        if not window:
            return None
        history = read_panel(work, window, pass_, "as_written")
        masks = OverrideMasks.of(overrides, history)
        corrected = CorrectedReadings.of(history, load_faults(faults), keep=masks.is_good)
        history = corrected.readings.without(masks.is_outdated)
        spans = read_panel(work, window, pass_, "span").without(corrected.has_fault).values
        history = plausible(history, weather=weather_rules, overrides=masks, spans=spans)
        return fit(without_corrupted_days(history) if weather_rules else history)

    return work.model(
        name,
        refit_day,
        cls,
        fit_on_window,
        part=pass_,
        version=MODEL_VERSION,
        settings=[weather_rules, overrides, settings],
        inputs=[*window, *faults, *inputs],
    )
