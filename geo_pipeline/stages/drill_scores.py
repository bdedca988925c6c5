"""The `drill_scores` stage: how much of the injected damage is found and repaired."""

from datetime import date

import numpy as np
import polars as pl
from polars import col

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.variables import Pass
from geo_pipeline.detect.flags import Status
from geo_pipeline.detect.rules import plausible
from geo_pipeline.engine.day_checks import Check
from geo_pipeline.engine.preview import Preview
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.stage import Stage
from geo_pipeline.engine.table_panels import read_panel
from geo_pipeline.engine.workspace import DayTable, Workspace
from geo_pipeline.noise.drill_counts import drill_counts, repair_counts
from geo_pipeline.noise.injection import spread
from geo_pipeline.repair.methods.linear import interpolate
from geo_pipeline.repair.replacement import repair_last_day
from geo_pipeline.stages.anomalies import flag_day, recent_readings
from geo_pipeline.stages.injected_noise import injected_noise
from geo_pipeline.stages.inputs.cleaning_models import MODEL_VERSION, repair_models
from geo_pipeline.stages.repaired_readings import read_flagged, recent_anomalies
from geo_pipeline.store.tables import COUNT, NOISE_COLUMNS, NUMBER, SITE_DAY, table_spec


@in_site_epoch
def drill_scores(work: Workspace, day: date, pass_: Pass) -> DayTable:
    """Each damaged copy, put through the day's own detection and repair."""
    settings, noise = work.network.settings.repair, injected_noise(work, day, pass_)
    recent, verdicts = recent_readings(work, day, pass_), recent_anomalies(work, day, pass_)
    models = repair_models(work, day, pass_)

    def score(copy: pl.DataFrame) -> pl.DataFrame:
        readings = read_panel(work, recent, pass_)
        sigma = spread(plausible(readings, weather=True))
        today = readings.during(readings.last_day)
        truth = today.with_values(_overlaid(today, copy, "truth", np.nan))
        damaged = _overlaid(today, copy, "value", today.values)
        readings.values[readings.last_day] = damaged
        found = flag_day(work, day, pass_, readings)
        judged = read_flagged(work, verdicts, pass_).with_last_day(damaged, found)
        mended = repair_last_day(
            judged, settings.method, *(model.load() for model in models), with_donors=False
        )
        flagged = (found.status == Status.faulty) | mended.is_replaced
        counts = drill_counts(truth, damaged, flagged, mended.value, sigma)
        line = interpolate(judged.sound).value[judged.readings.last_day]
        counts |= repair_counts(truth, damaged, (mended.value, mended.sigma), line, sigma)
        series = copy.unique(["site_id", "variable"], keep="first", maintain_order=True)
        _, site, variable = today.locate(series)
        return series.with_columns(**{name: each[site, variable] for name, each in counts.items()})

    def compute() -> pl.DataFrame | None:
        copies = noise.load().partition_by("noise")
        return pl.concat(map(score, copies)) if copies else None

    inputs = [noise, *recent, *verdicts, *models]
    return STAGE.day_table(work, day, compute, part=pass_, settings=settings, inputs=inputs)


def _overlaid(day: Panel, rows: pl.DataFrame, column: str, base: FloatArray | float) -> FloatArray:
    values = np.full(day.values.shape, base)
    values[day.locate(rows)] = rows[column].to_numpy()
    return values


def _added_damage(_: Workspace, __: date, rows: pl.DataFrame) -> list[str]:
    before, after = rows.select(col("damage_before", "damage_after").sum()).row(0)
    return [f"repair raised the damage from {before:.0f} to {after:.0f}"] if after > before else []


def _share(part: str, total: str) -> pl.Expr:
    return pl.when(col(total).sum() > 0).then(col(part).sum() / col(total).sum())


STAGE = Stage(
    name="drill_scores",
    version=2,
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
    ),
    checks=[
        Check("repair_does_no_harm", "Repair left less damage than it found.", _added_damage),
    ],
    preview=Preview(
        {
            "share caught": _share("caught", "injected"),
            "share of false alarms": _share("false_alarms", "untouched"),
            "share of damage removed": 1 - _share("damage_after", "damage_before"),
        }
    ),
)
