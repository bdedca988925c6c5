"""The stage `consumption_anomalies`: the hours in which a meter read unusually much or little.

A fitted model gives a baseline for each day, and the day's readings are scored against that
baseline. The rows are provisional during the day, and final once a run has finished the day.
"""

import hashlib
from datetime import date

import numpy as np
import polars as pl
from polars import col

from geo_pipeline.consumption.day_baseline import DayBaseline
from geo_pipeline.consumption.interface import RECENT_DAYS
from geo_pipeline.consumption.meter_blocks import ConsumptionModel, history_days
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.calendar import DAY, WEEK_DAYS
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.variables import Variable
from geo_pipeline.engine.blocks import blocks_of
from geo_pipeline.engine.day_checks import Check
from geo_pipeline.engine.preview import Preview
from geo_pipeline.engine.reporting_sites import established_sites
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.workspace import (
    FINAL_PART,
    PROVISIONAL_PART,
    DayTable,
    Workspace,
    once_per_workspace,
)
from geo_pipeline.stages.inputs.incomplete_hours import IncompleteHours
from geo_pipeline.stages.inputs.meter_readings import MeterReadings, weekday_number
from geo_pipeline.stages.inputs.past_periods import past_periods
from geo_pipeline.store.recipe import Recipe
from geo_pipeline.store.tables import (
    NUMBER,
    PROVISIONAL_COLUMN,
    SITE_HOUR_VARIABLE,
    TEXT,
    TIME,
    table_spec,
)
from geo_pipeline.text.wording import first_few

# Raise this when a change of code changes a fitted model or a day's baseline.
MODEL_VERSION = 2


def consumption_anomalies(work: Workspace, day: date) -> DayTable:
    """Return the recipe of a day's unusual hours as a run computes them, with all due refits."""
    if work.is_over(day):
        return _unusual_hours(work, day, is_provisional=False)
    return _unusual_hours(work, day, is_provisional=True, must_refit=True)


def latest_consumption(work: Workspace, day: date) -> DayTable:
    """Return the recipe for hourly scoring.

    It is final if a run has finished the day. Otherwise it is provisional, and uses the latest
    stored models.
    """
    final = _unusual_hours(work, day, is_provisional=False) if work.is_over(day) else None
    if final and final.path.exists():
        return final
    return _unusual_hours(work, day, is_provisional=True)


@in_site_epoch
def _unusual_hours(
    work: Workspace, day: date, *, is_provisional: bool, must_refit: bool = False
) -> DayTable:
    targets = work.network.meters if work.calendar.midnight(day) <= work.now else ()
    model = _latest_stored_model if is_provisional and not must_refit else _model
    readings = [MeterReadings(work, target, [day], is_provisional) for target in targets]
    baselines = [
        _baseline(work, day, model(work, day, target), target, is_provisional) for target in targets
    ]
    incomplete = IncompleteHours.on(work, day) if is_provisional and targets else None

    def compute() -> pl.DataFrame | None:
        tables = []
        for meters, recipe in zip(readings, baselines, strict=True):
            if (baseline := recipe.load()) is None:
                continue
            panel, temperature = meters.hourly()
            panel = panel.without(incomplete.cells(work, panel)) if incomplete else panel
            tables.append(_rows(panel, temperature, baseline, _epsilon(work)))
        if not tables:
            return None
        return pl.concat(tables).with_columns(day=day, is_provisional=is_provisional)

    return STAGE.day_table(
        work,
        day,
        compute,
        part=PROVISIONAL_PART if is_provisional else FINAL_PART,
        settings=[[meters.overrides for meters in readings], incomplete],
        inputs=[*baselines, *(table for meters in readings for table in meters.tables)],
    )


@once_per_workspace
def _model(work: Workspace, day: date, target: Variable) -> Recipe[ConsumptionModel | None]:
    """Return the recipe of the model in use on this day. A fit needs a week of history."""
    settings = work.network.settings.consumption
    refit_day = work.calendar.refit_day(day, settings.refit_days)
    # `history_days` also imports the method's classes, without which no stored model can be loaded.
    readings = MeterReadings(work, target, work.calendar.before(refit_day, history_days(settings)))

    def fit() -> ConsumptionModel | None:
        if len(readings.days) < WEEK_DAYS:
            return None
        return ConsumptionModel.fit(readings.history(), settings)

    return work.model(
        "consumption",
        refit_day,
        ConsumptionModel,
        fit,
        part=_part(work, target),
        version=MODEL_VERSION,
        settings=settings.model_dump(exclude={"epsilon"}),
        inputs=readings.tables,
    )


def _latest_stored_model(
    work: Workspace, day: date, target: Variable
) -> Recipe[ConsumptionModel | None]:
    """Return the newest stored model of the past week, or this day's model if none is stored."""
    models = (_model(work, day - n * DAY, target) for n in range(WEEK_DAYS))
    return next((model for model in models if model.peek()), _model(work, day, target))


def _baseline(
    work: Workspace,
    day: date,
    model: Recipe[ConsumptionModel | None],
    target: Variable,
    is_provisional: bool,
) -> Recipe[DayBaseline | None]:
    recent = MeterReadings(work, target, work.calendar.before(day, RECENT_DAYS), is_provisional)
    epsilon = _epsilon(work)
    periods = past_periods(work, day, target)

    def compute() -> DayBaseline | None:
        if (fitted := model.load()) is None:
            return None
        past = [profile.medians for period in periods if (profile := period.load())]
        history = recent.history(np.array(past) if past else None)
        return fitted.baseline(history, weekday_number(work, day), epsilon)

    return work.model(
        "outlook",  # the name of the baselines' folder in the store
        day,
        DayBaseline,
        compute,
        part=_part(work, target) + (f"-{PROVISIONAL_PART}" if is_provisional else ""),
        version=MODEL_VERSION,
        settings=[hashlib.sha256(epsilon.tobytes()).hexdigest(), recent.overrides],
        inputs=[model, *recent.tables, *periods],
    )


def _part(work: Workspace, target: Variable) -> str:
    return str(work.network.targets.index(target))


@once_per_workspace
def _epsilon(work: Workspace) -> FloatArray:
    """Return each meter's epsilon: from the site list, or else from the network file."""
    own = work.network.sites.numbers("epsilon")
    return np.where(np.isnan(own), work.network.settings.consumption.epsilon, own)


def _rows(
    panel: Panel, temperature: FloatArray, baseline: DayBaseline, epsilon: FloatArray
) -> pl.DataFrame:
    values = panel.values[:, :, 0]
    scores = baseline.score(panel.hours.clock, values, temperature, epsilon)
    sites, hours = np.nonzero(scores.is_unusual.T)
    is_high = col("value") > col("expected")
    return pl.DataFrame(
        {
            "site_id": pl.Series(panel.sites.ids).gather(sites),
            "time": pl.Series(panel.hours.time[hours]).cast(TIME),
            "value": values[hours, sites],
            "expected": scores.expected[hours, sites],
            "probability": scores.probability[hours, sites],
        }
    ).with_columns(
        variable=pl.lit(panel.variables[0].name),
        direction=pl.when(is_high).then(pl.lit("high")).otherwise(pl.lit("low")),
    )


@in_site_epoch
def _meters_with_baseline(work: Workspace, day: date) -> set[str]:
    ids, found = np.array(work.network.sites.ids), set()
    for target in work.network.meters:
        model = _model(work, day, target)
        if baseline := _baseline(work, day, model, target, is_provisional=False).load():
            found |= set(ids[np.isfinite(baseline.base).any(axis=0)])
    return found


def _meters_without_baseline(work: Workspace, day: date, _: pl.DataFrame) -> list[str]:
    if not (work.network.meters and work.is_over(day)):
        return []
    with_baseline = (_meters_with_baseline(block, day) for block in blocks_of(work, day))
    sites = sorted(established_sites(work, day).difference(*with_baseline))
    return [f"too few readings to know what is usual at {first_few(sites)}"] if sites else []


STAGE = Stage(
    name="consumption_anomalies",
    version=1,
    other_versions=[MODEL_VERSION],
    recipe=consumption_anomalies,
    applies_to=lambda network: bool(network.meters),
    is_quick=True,
    table=table_spec(
        "unusual hour of a meter",
        *SITE_HOUR_VARIABLE,
        value=(NUMBER, "The measured value"),
        expected=(NUMBER, "The expected value for this hour and its temperature"),
        probability=(
            NUMBER,
            "How likely such an error is. `auto` gives an upper bound, `parx` a density, and "
            "`boxplot` a normal tail probability",
        ),
        direction=(TEXT, "`high` or `low`"),
        is_provisional=PROVISIONAL_COLUMN,
    ),
    checks=[
        Check(
            "meters_were_watched",
            "Each meter had enough earlier readings for a baseline.",
            _meters_without_baseline,
        )
    ],
    preview=Preview(
        {
            "hours high": (col("direction") == "high").sum(),
            "hours low": (col("direction") == "low").sum(),
            "excess": (col("value") - col("expected")).sum(),
        }
    ),
)
