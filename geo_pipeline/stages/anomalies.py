"""The `anomalies` stage: the status of every value of a day, with its reason."""

from datetime import date

import numpy as np
import polars as pl
from polars import col

from geo_pipeline.config.overrides import Override, OverrideMasks
from geo_pipeline.core.calendar import DAY
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.variables import Pass
from geo_pipeline.detect.flagging import HISTORY_DAYS, flag_last_day
from geo_pipeline.detect.flags import Flags
from geo_pipeline.detect.targets.events import PlantFindings
from geo_pipeline.engine.day_checks import (
    Check,
    at_established_sites,
    in_measurements,
    sites_where,
    when_due,
)
from geo_pipeline.engine.fingerprint_cache import with_cached_fingerprint
from geo_pipeline.engine.preview import Plot, Preview, status_count
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.table_panels import STATUS, read_panel, text_series
from geo_pipeline.engine.workspace import DayTable, Workspace
from geo_pipeline.stages.expected_output import assess_first_hours, expected_on
from geo_pipeline.stages.hourly_readings import overrides_of, readings_of
from geo_pipeline.stages.inputs.cleaning_models import (
    detector_class,
    detector_model,
    fitted_on,
)
from geo_pipeline.stages.tracked_faults import faults_known_on, load_faults
from geo_pipeline.store.tables import (
    EVENT_COLUMN,
    FAULT_COLUMN,
    FLAG,
    NUMBER,
    REASON_COLUMN,
    SITE_HOUR_VARIABLE,
    STATUS_COLUMN,
    SUSPICION_COLUMN,
    table_spec,
)
from geo_pipeline.text.wording import first_few

# The check `no_fault_is_open` names the faults that are corrected.
IS_REPLACED = (col("status") == "faulty") & col("corrected").is_null()


def recent_readings(work: Workspace, day: date, pass_: Pass) -> list[DayTable]:
    """Return the recipes of the readings that detection needs: the weeks before, then the day."""
    return readings_of(work, [*work.calendar.before(day, HISTORY_DAYS), day], pass_)


def recent_overrides(work: Workspace, day: date, pass_: Pass) -> list[Override]:
    """Return the overrides that apply to the days of `recent_readings`."""
    return overrides_of(work, [*work.calendar.before(day, HISTORY_DAYS), day], pass_)


def flag_day(
    work: Workspace, day: date, pass_: Pass, readings: Panel, *, hours: int | None = None
) -> Flags:
    """Return the day's flags from the rules and the active detector.

    `readings` is the panel of `recent_readings`, or a copy of it with injected damage. With
    `hours`, nothing is used that depends on the day's later hours on the clock.
    """
    spans = read_panel(work, recent_readings(work, day, pass_), pass_, "span")
    faults = load_faults(faults_known_on(work, day if hours is None else day - DAY, pass_))
    plants = None
    for table in expected_on(work, day, pass_):
        rows = table.load() if hours is None else assess_first_hours(work, day, hours)
        plants = _plant_findings(readings.during(readings.last_day), rows)
    return flag_last_day(
        readings,
        detector_model(work, fitted_on(work, day), pass_).load(),
        weather_rules=detector_class(work.network).uses_weather_rules,
        overrides=OverrideMasks.of(recent_overrides(work, day, pass_), readings),
        spans=spans.without(np.isnan(readings.values)).values,
        kind=work.network.settings.kind,
        lasting_faults=faults,
        plants=plants,
    )


def _plant_findings(day: Panel, rows: pl.DataFrame) -> PlantFindings:
    cells, expected = day.locate(rows), np.full(day.values.shape, np.nan)
    event, fault = np.full((2, *day.values.shape), None)
    expected[cells], event[cells], fault[cells] = (
        rows[name].to_numpy() for name in ("expected", "event", "fault")
    )
    return PlantFindings(expected, event, fault)


@with_cached_fingerprint
@in_site_epoch
def anomalies(work: Workspace, day: date, pass_: Pass) -> DayTable:
    """Return the recipe of a day's flags."""
    recent = recent_readings(work, day, pass_)
    model = detector_model(work, fitted_on(work, day), pass_)

    def compute() -> pl.DataFrame | None:
        if recent[-1].load().is_empty():
            return None
        # If an hour has no value because its samples were impossible, one of those samples is
        # used. The hour is then flagged as faulty, and not as missing.
        readings, detector = read_panel(work, recent, pass_, "as_written"), model.load()
        rows = recent[-1].load().with_columns(value=pl.coalesce("value", "impossible"))
        flags = flag_day(work, day, pass_, readings)
        cells = readings.during(readings.last_day).locate(rows)
        threshold = detector.threshold if detector else None
        return rows.with_columns(
            status=STATUS.categories.gather(flags.status[cells]),
            **{
                name: text_series(getattr(flags, name)[cells])
                for name in ("fault", "event", "reason")
            },
            **{
                name: pl.Series(getattr(flags, name)[cells], nan_to_null=True)
                for name in ("score", "suspicion", "corrected", "corrected_sigma")
            },
            is_anomaly=flags.is_anomaly[cells],
        ).with_columns(
            threshold=pl.when(pl.col("score").is_not_null()).then(threshold),
            reason=pl.coalesce(pl.when(pl.col("status") == "missing").then("note"), "reason"),
        )

    overrides = recent_overrides(work, day, pass_)
    return STAGE.day_table(
        work,
        day,
        compute,
        part=pass_,
        settings=overrides,
        inputs=[*recent, model, *faults_known_on(work, day, pass_), *expected_on(work, day, pass_)],
    )


def _unchecked_values(_: Workspace, __: date, rows: pl.DataFrame) -> list[str]:
    unchecked = rows.filter(status="unchecked").sort("reason")
    return [
        f"{first_few(part['variable'].unique().sort())} at "
        f"{first_few(part['site_id'].unique().sort())} left unchecked ({reason})"
        for (reason,), part in unchecked.group_by("reason", maintain_order=True)
    ]


STAGE = Stage(
    name="anomalies",
    version=8,
    recipe=anomalies,
    by_pass=True,
    table=table_spec(
        "site, hour and variable",
        *SITE_HOUR_VARIABLE,
        value=(NUMBER, "The measured value"),
        status=STATUS_COLUMN,
        fault=FAULT_COLUMN,
        event=EVENT_COLUMN,
        reason=REASON_COLUMN,
        score=(
            NUMBER,
            "With `auto`, the probability of a fault. With `dbn`, the error in standard "
            "deviations. With a detector of whole hours, such as `knn`, the score of the hour",
        ),
        threshold=(NUMBER, "As in `thresholds`"),
        is_anomaly=(FLAG, "True for an event or an anomalous hour. Such a value is not a donor"),
        suspicion=SUSPICION_COLUMN,
        corrected=(NUMBER, "The reading with its lasting fault undone, if that is possible"),
        corrected_sigma=(NUMBER, "The standard error of `corrected`"),
    ),
    checks=[
        Check(
            "values_were_checked",
            "No measured value was left unchecked.",
            at_established_sites(in_measurements(_unchecked_values)),
        ),
        Check(
            "faults_are_rare",
            "At most a fifth of each site's measured values are faulty and not corrected.",
            when_due(
                in_measurements(sites_where(IS_REPLACED.mean() > 0.2, "over a fifth is faulty"))
            ),
        ),
    ],
    preview=Preview(
        {
            "faults": status_count("faulty"),
            "anomalous hours": col("time").filter("is_anomaly").n_unique(),
            "share unchecked": status_count("unchecked") / pl.len(),
            "first fault": pl.format("{}: {}", "variable", "reason")
            .filter(col("status") == "faulty")
            .first(),
        },
        Plot(("score", "threshold")),
    ),
)
