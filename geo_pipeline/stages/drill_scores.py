"""The `injected_noise` and `drill_scores` stages. No other stage reads either of them."""

from datetime import date

import numpy as np
import polars as pl

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.core.variables import Pass
from geo_pipeline.detect.flags import Status
from geo_pipeline.detect.rules import plausible
from geo_pipeline.engine.blocks import blocks_of
from geo_pipeline.engine.site_epochs import in_site_epoch
from geo_pipeline.engine.table_panels import read_panel, text_series
from geo_pipeline.engine.workspace import DayTable, Workspace
from geo_pipeline.noise.drill_counts import drill_counts, repair_counts
from geo_pipeline.noise.injection import NOISES, can_damage, spread
from geo_pipeline.noise.instrument_faults import INSTRUMENTS, InjectedFaults, instrument_faults
from geo_pipeline.repair.methods.linear import interpolate
from geo_pipeline.repair.replacement import repair_last_day
from geo_pipeline.stages.anomalies import flag_day, recent_readings
from geo_pipeline.stages.inputs.cleaning_models import repair_models
from geo_pipeline.stages.repaired_readings import read_flagged, recent_anomalies


def _kinds(work: Workspace, day: date) -> list[str]:
    """Each costs as much as the day's cleaning, so a large network's days take them in turn."""
    kinds = [*NOISES, INSTRUMENTS]
    if len(blocks_of(work)) == 1:
        return kinds
    return [kinds[day.toordinal() % len(kinds)]] if work.is_over(day) else []


@in_site_epoch
def injected_noise(work: Workspace, day: date, pass_: Pass) -> DayTable:
    """A copy of the day's weather for each kind of noise, without what is plainly faulty."""
    settings, recent = work.network.settings.noise, recent_readings(work, day, pass_)
    kinds = _kinds(work, day)

    def compute() -> pl.DataFrame | None:
        if not kinds:
            return None
        truth = plausible(read_panel(work, recent, pass_), weather=True)
        today = truth.during(truth.last_day)
        rows = recent[-1].load()
        cells = today.locate(rows)
        is_kept = (np.isfinite(today.values) & today.where(can_damage))[cells]
        rng = np.random.default_rng([settings.seed, day.toordinal(), pass_ == "forecast"])
        none = np.full(today.values.shape[1:], None)
        damages = {
            name: instrument_faults(truth, rng)
            if name == INSTRUMENTS
            else InjectedFaults(NOISES[name](truth, settings, rng), none, none)
            for name in kinds
        }
        copies = [
            rows.with_columns(
                noise=pl.lit(name),
                fault=text_series(damage.fault[cells[1:]]),
                size=text_series(damage.size[cells[1:]]),
                truth="value",
                value=damage.values[cells],
            ).filter(is_kept)
            for name, damage in damages.items()
        ]
        return pl.concat(copies).with_columns(is_injected=pl.col("value") != pl.col("truth"))

    return work.table(
        "injected_noise",
        day,
        compute,
        part=pass_,
        version=2,
        settings=[settings, kinds],
        inputs=recent,
    )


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
    return work.table(
        "drill_scores", day, compute, part=pass_, version=2, settings=settings, inputs=inputs
    )


def _overlaid(day: Panel, rows: pl.DataFrame, column: str, base: FloatArray | float) -> FloatArray:
    values = np.full(day.values.shape, base)
    values[day.locate(rows)] = rows[column].to_numpy()
    return values
