"""The `drill_scores` stage: how much of the injected damage is found and repaired."""

from datetime import date

import numpy as np
import polars as pl
from polars import col

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.variables import Pass
from geo_pipeline.detect.flags import Status
from geo_pipeline.detect.lasting.faults import CorrectedReadings
from geo_pipeline.detect.rules import plausible
from geo_pipeline.engine.day_checks import Check
from geo_pipeline.engine.preview import Preview
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.table_panels import read_panel
from geo_pipeline.engine.workspace import DayTable, Workspace, site_columns_fingerprint
from geo_pipeline.noise.drill_counts import change_counts, drill_counts, repair_counts
from geo_pipeline.noise.injection import series_sigma
from geo_pipeline.repair.methods.linear import interpolate
from geo_pipeline.repair.replacement import repair_last_day
from geo_pipeline.stages.anomalies import flag_day, recent_readings
from geo_pipeline.stages.injected_noise import injected_noise
from geo_pipeline.stages.inputs.cleaning_models import MODEL_VERSION, repair_models
from geo_pipeline.stages.repaired_readings import read_flagged, recent_anomalies
from geo_pipeline.stages.tracked_faults import faults_known_on, load_faults
from geo_pipeline.store.tables import COUNT, NOISE_COLUMNS, NUMBER, SITE_DAY, table_spec


@in_site_epoch
def drill_scores(work: Workspace, day: date, pass_: Pass) -> DayTable:
    """Return the recipe of the scores of the day's detection and repair on each damaged copy."""
    settings, noise = work.network.settings.repair, injected_noise(work, day, pass_)
    recent, recent_flags = recent_readings(work, day, pass_), recent_anomalies(work, day, pass_)
    models, faults = repair_models(work, day, pass_), faults_known_on(work, day, pass_)

    def score(copy: pl.DataFrame) -> pl.DataFrame:
        readings = read_panel(work, recent, pass_)
        history = plausible(readings, weather=True)
        sigma = series_sigma(history)
        today = readings.during(readings.last_day)
        truth = today.with_values(_column_as_array(today, copy, "truth", np.nan))
        damaged = _column_as_array(today, copy, "value", today.values)
        readings.values[readings.last_day] = damaged
        flags = flag_day(work, day, pass_, readings)
        undamaged = read_flagged(work, recent_flags, pass_)
        flagged = undamaged.with_last_day(damaged, flags)
        repaired = repair_last_day(
            flagged, settings.method, *(model.load() for model in models), with_donors=False
        )
        # A known lasting fault is in the copy too. Its correction is no false alarm.
        known = CorrectedReadings.of(readings, load_faults(faults)).has_fault[readings.last_day]
        truth = truth.without(known)
        is_flagged = (flags.status == Status.faulty) | repaired.is_replaced
        counts = drill_counts(truth, damaged, is_flagged, repaired.value, sigma)
        interpolated = interpolate(flagged.valid).value[flagged.readings.last_day]
        counts |= repair_counts(
            truth, damaged, (repaired.value, repaired.sigma), interpolated, sigma
        )
        counts |= change_counts(history, undamaged.is_faulty[undamaged.readings.last_day] & ~known)
        series = copy.unique(["site_id", "variable"], keep="first", maintain_order=True)
        _, site, variable = today.locate(series)
        return series.with_columns(**{name: each[site, variable] for name, each in counts.items()})

    def compute() -> pl.DataFrame | None:
        copies = noise.load().partition_by("noise")
        return pl.concat(map(score, copies)) if copies else None

    inputs = [noise, *recent, *recent_flags, *models, *faults]
    read = [settings, site_columns_fingerprint(work, "elevation")]
    return STAGE.day_table(work, day, compute, part=pass_, settings=read, inputs=inputs)


def _column_as_array(
    day: Panel, rows: pl.DataFrame, column: str, default: FloatArray | float
) -> FloatArray:
    """Return a column in the shape of the day's panel, with `default` where there is no row."""
    values = np.full(day.values.shape, default)
    values[day.locate(rows)] = rows[column].to_numpy()
    return values


def _added_damage(_: Workspace, __: date, rows: pl.DataFrame) -> list[str]:
    before, after = rows.select(col("damage_before", "damage_after").sum()).row(0)
    return [f"repair raised the damage from {before:.0f} to {after:.0f}"] if after > before else []


def _share(part: str, total: str) -> pl.Expr:
    return pl.when(col(total).sum() > 0).then(col(part).sum() / col(total).sum())


STAGE = Stage(
    name="drill_scores",
    version=3,
    other_versions=[MODEL_VERSION],
    recipe=drill_scores,
    by_pass=True,
    table=table_spec(
        "site, day, variable and noise",
        *SITE_DAY,
        "variable",
        **NOISE_COLUMNS,
        injected=(COUNT, "The number of damaged values"),
        caught=(COUNT, "The number of damaged values that were flagged"),
        untouched=(COUNT, "The number of undamaged values"),
        false_alarms=(COUNT, "The number of undamaged values that were flagged"),
        damage_before=(NUMBER, "The sum of squared errors, in standard deviations of the series"),
        damage_after=(NUMBER, "The sum of squared errors after repair"),
        estimated=(COUNT, "The number of damaged values and gaps that got an estimate"),
        covered=(COUNT, "The number of estimates within 1.96 `sigma` of the truth"),
        compared=(COUNT, "The number of estimates that linear interpolation can also make"),
        repair_error=(NUMBER, "The damage that repair leaves in the compared values"),
        linear_error=(NUMBER, "The damage that linear interpolation leaves in the compared values"),
        readings=(COUNT, "The number of values of the real, undamaged day that break no rule"),
        changed=(COUNT, "The number of `readings` that the detector flagged"),
        extremes=(COUNT, "The number of `readings` in the highest or lowest 2% of the last month"),
        extremes_changed=(COUNT, "The number of `extremes` that the detector flagged"),
    ),
    checks=[
        Check("repair_does_no_harm", "The repair did not increase the damage.", _added_damage),
    ],
    preview=Preview(
        {
            "share caught": _share("caught", "injected"),
            "share of false alarms": _share("false_alarms", "untouched"),
            "share of real readings changed": _share("changed", "readings"),
            "share of damage removed": 1 - _share("damage_after", "damage_before"),
        }
    ),
)
