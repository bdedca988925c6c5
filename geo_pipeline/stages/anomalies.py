"""The `anomalies` stage: a verdict on every value of a day."""

from datetime import date

import numpy as np
import polars as pl

from geo_pipeline.detect.judge import HISTORY_DAYS, judge
from geo_pipeline.detect.verdicts import Verdicts
from geo_pipeline.network.overrides import Marks, Override
from geo_pipeline.network.panel import Panel
from geo_pipeline.network.variables import Pass
from geo_pipeline.stages.eras import of_its_era
from geo_pipeline.stages.panels import STATUS, read_panel, text
from geo_pipeline.stages.readings import readings_of
from geo_pipeline.stages.training import detector_model, detects_by_auto, fitted_on, overrides_of
from geo_pipeline.stages.workspace import DayTable, Workspace


def recent_readings(work: Workspace, day: date, pass_: Pass) -> list[DayTable]:
    """The day's readings, after those that say what is usual."""
    return readings_of(work, [*work.calendar.before(day, HISTORY_DAYS), day], pass_)


def recent_overrides(work: Workspace, day: date, pass_: Pass) -> list[Override]:
    return overrides_of(work, [*work.calendar.before(day, HISTORY_DAYS), day], pass_)


def judge_day(work: Workspace, day: date, pass_: Pass, readings: Panel) -> Verdicts:
    """By the day's own detector. `readings` are the recent ones, or an altered copy of them."""
    spans = read_panel(work, recent_readings(work, day, pass_), pass_, "span")
    return judge(
        readings,
        detector_model(work, fitted_on(work, day), pass_).load(),
        is_auto=detects_by_auto(work),
        marks=Marks.of(recent_overrides(work, day, pass_), readings),
        spans=spans.without(np.isnan(readings.values)).values,
        kind=work.network.settings.kind,
    )


@of_its_era
def anomalies(work: Workspace, day: date, pass_: Pass) -> DayTable:
    recent = recent_readings(work, day, pass_)
    model = detector_model(work, fitted_on(work, day), pass_)

    def compute() -> pl.DataFrame | None:
        if recent[-1].load().is_empty():
            return None
        readings, detector = read_panel(work, recent, pass_), model.load()
        # An hour that impossible samples left without a value is faulty, and shows one of them.
        rows = recent[-1].load().with_columns(value=pl.coalesce("value", "impossible"))
        readings.values[readings.locate(rows)] = rows["value"].to_numpy()
        verdicts = judge_day(work, day, pass_, readings)
        cells = readings.during(readings.last_day).locate(rows)
        threshold = detector.threshold if detector else None
        return rows.with_columns(
            status=STATUS.categories.gather(verdicts.status[cells]),
            **{name: text(getattr(verdicts, name)[cells]) for name in ("fault", "event", "reason")},
            score=pl.Series(verdicts.score[cells], nan_to_null=True),
            is_anomaly=verdicts.is_anomaly[cells],
        ).with_columns(
            threshold=pl.when(pl.col("score").is_not_null()).then(threshold),
            reason=pl.coalesce(pl.when(pl.col("status") == "missing").then("note"), "reason"),
        )

    overrides = recent_overrides(work, day, pass_)
    return work.table(
        "anomalies",
        day,
        compute,
        part=pass_,
        version=4,
        settings=overrides,
        inputs=[*recent, model],
    )
