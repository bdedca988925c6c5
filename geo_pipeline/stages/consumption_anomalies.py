"""The `consumption_anomalies` stage: final once a day is over, and provisional hour by hour."""

import hashlib
from datetime import date
from itertools import chain, product

import numpy as np
import polars as pl
from polars import col

from geo_pipeline.consumption.day_baseline import DayBaseline
from geo_pipeline.consumption.meter_blocks import ConsumptionModel, join_blocks
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.calendar import DAY, WEEK_DAYS
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.variables import Variable
from geo_pipeline.engine.blocks import SiteBlock, blocks_of
from geo_pipeline.engine.day_checks import Check
from geo_pipeline.engine.preview import Preview
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.workspace import (
    FINAL_PART,
    PROVISIONAL_PART,
    DayTable,
    Workspace,
    once_per_workspace,
)
from geo_pipeline.stages.hourly_readings import in_service
from geo_pipeline.stages.inputs.incomplete_hours import IncompleteHours
from geo_pipeline.stages.inputs.meter_readings import MeterReadings, weekday_of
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

# Raise it when a change of code changes a fitted model or a day's baseline.
MODEL_VERSION = 1
RECENT_DAYS = 28


def consumption_anomalies(work: Workspace, day: date) -> DayTable:
    """As a run computes it, with the fits that are due."""
    if work.is_over(day):
        return _scored(work, day, is_live=False)
    return _scored(work, day, is_live=True, must_refit=True)


def latest_consumption(work: Workspace, day: date) -> DayTable:
    """Final if a run has finished the day; else provisional, by the latest fits that are stored."""
    final = _scored(work, day, is_live=False) if work.is_over(day) else None
    return final if final and final.path.exists() else _scored(work, day, is_live=True)


@in_site_epoch
def expected_meters(work: Workspace, day: date) -> set[str]:
    """Those that a run knows what to expect of, on a finished day."""
    ids, known = np.array(work.network.sites.ids), set()
    for target, block in product(work.network.meters, blocks_of(work)):
        fit = _fit(work, day, target, block)
        if outlook := _outlook(work, day, fit, target, block, is_live=False).load():
            known |= set(ids[block.sites][np.isfinite(outlook.base).any(axis=0)])
    return known


@once_per_workspace
def _fit(
    work: Workspace, day: date, target: Variable, block: SiteBlock
) -> Recipe[ConsumptionModel | None]:
    settings = work.network.settings.consumption
    refit_day = work.calendar.refit_day(day, settings.refit_days)
    history = MeterReadings(work, target, work.calendar.before(refit_day, settings.days))
    return work.model(
        "consumption",
        refit_day,
        ConsumptionModel,
        lambda: (
            ConsumptionModel.of(history.fleet(block), settings)
            if len(history.days) >= WEEK_DAYS
            else None
        ),
        part=f"{work.network.targets.index(target)}{block.suffix}",
        version=MODEL_VERSION,
        settings=settings.model_dump(exclude={"epsilon"}),
        inputs=history.tables,
    )


def _latest_fit(
    work: Workspace, day: date, target: Variable, block: SiteBlock
) -> Recipe[ConsumptionModel | None]:
    """The fit in force, unless only one that was in force within the week is stored."""
    fits = (_fit(work, day - n * DAY, target, block) for n in range(WEEK_DAYS))
    return next((fit for fit in fits if fit.peek()), _fit(work, day, target, block))


@once_per_workspace
def _epsilon(work: Workspace) -> FloatArray:
    own = work.network.sites.numbers("epsilon")
    return np.where(np.isnan(own), work.network.settings.consumption.epsilon, own)


def _outlook(
    work: Workspace,
    day: date,
    fit: Recipe[ConsumptionModel | None],
    target: Variable,
    block: SiteBlock,
    *,
    is_live: bool,
) -> Recipe[DayBaseline | None]:
    recent = MeterReadings(work, target, work.calendar.before(day, RECENT_DAYS), is_live)

    epsilon = _epsilon(work)[block.sites]

    def look_ahead() -> DayBaseline | None:
        if (fitted := fit.load()) is None:
            return None
        return fitted.outlook(recent.fleet(block), weekday_of(work, day), epsilon)

    return work.model(
        "outlook",
        day,
        DayBaseline,
        look_ahead,
        part=f"{work.network.targets.index(target)}{block.suffix}{f'-{PROVISIONAL_PART}' * is_live}",
        version=MODEL_VERSION,
        settings=[hashlib.sha256(epsilon.tobytes()).hexdigest(), recent.overrides],
        inputs=[fit, *recent.tables],
    )


@in_site_epoch
def _scored(work: Workspace, day: date, *, is_live: bool, must_refit: bool = False) -> DayTable:
    targets = work.network.meters if work.calendar.midnight(day) <= work.now else ()
    fit = _latest_fit if is_live and not must_refit else _fit
    todays = [MeterReadings(work, target, [day], is_live) for target in targets]
    due = [
        [
            _outlook(work, day, fit(work, day, target, block), target, block, is_live=is_live)
            for block in blocks_of(work)
        ]
        for target in targets
    ]
    awaited = IncompleteHours.on(work, day) if is_live and targets else None

    def unusual(meters: MeterReadings, outlook: DayBaseline) -> pl.DataFrame:
        use, heat = meters.hourly()
        use = use.without(awaited.cells(work, use)) if awaited else use
        return _rows(use, heat, outlook, _epsilon(work))

    def compute() -> pl.DataFrame | None:
        pairs = zip(todays, ([each.load() for each in own] for own in due), strict=True)
        found = [
            unusual(meters, join_blocks([each for each in blocks if each]))
            for meters, blocks in pairs
            if all(blocks)
        ]
        return pl.concat(found).with_columns(day=day, is_provisional=is_live) if found else None

    return STAGE.day_table(
        work,
        day,
        compute,
        part=PROVISIONAL_PART if is_live else FINAL_PART,
        settings=[[meters.overrides for meters in todays], awaited],
        inputs=[*chain(*due), *(table for meters in todays for table in meters.tables)],
    )


def _rows(use: Panel, heat: FloatArray, outlook: DayBaseline, epsilon: FloatArray) -> pl.DataFrame:
    values = use.values[:, :, 0]
    scores = outlook.examine(use.hours.clock, values, heat, epsilon)
    sites, hours = np.nonzero(scores.is_unusual.T)
    is_high = pl.col("value") > pl.col("expected")
    return pl.DataFrame(
        {
            "site_id": pl.Series(use.sites.ids).gather(sites),
            "time": pl.Series(use.hours.time[hours]).cast(TIME),
            "value": values[hours, sites],
            "expected": scores.expected[hours, sites],
            "probability": scores.probability[hours, sites],
        }
    ).with_columns(
        variable=pl.lit(use.variables[0].name),
        direction=pl.when(is_high).then(pl.lit("high")).otherwise(pl.lit("low")),
    )


def _meters_without_baseline(work: Workspace, day: date, _: pl.DataFrame) -> list[str]:
    if not (work.network.meters and work.is_over(day)):
        return []
    known = expected_meters(work, day)
    sites = [site for site in in_service(work, day, "measured") if site not in known]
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
            "The figure that is compared with `epsilon`: a bound with `auto`, and a density with `parx`",
        ),
        direction=(TEXT, "`high` or `low`"),
        is_provisional=PROVISIONAL_COLUMN,
    ),
    checks=[
        Check(
            "meters_were_watched", "Something was expected of each meter.", _meters_without_baseline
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
