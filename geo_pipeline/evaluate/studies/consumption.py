"""The study `consumption`: how well each method finds episodes injected into real readings."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import plotly.express as px
import polars as pl

from geo_pipeline.config.registry import CONSUMPTION_METHODS
from geo_pipeline.config.settings import Consumption
from geo_pipeline.consumption.interface import RECENT_DAYS
from geo_pipeline.consumption.meter_blocks import ConsumptionModel, MeterBlocks, history_days
from geo_pipeline.consumption.meter_history import MeterHistory
from geo_pipeline.core.arrays import BoolArray
from geo_pipeline.core.panel import by_day_and_hour
from geo_pipeline.core.variables import Variable
from geo_pipeline.evaluate.case import StudyCase
from geo_pipeline.evaluate.results import ResultTable, plot_json, table
from geo_pipeline.evaluate.scores import flag_scores
from geo_pipeline.models import stats
from geo_pipeline.stages.inputs.meter_readings import MeterReadings, weekday_number

METHODS = tuple(CONSUMPTION_METHODS)
# Each setting that some method varies is a column of the results.
VARIED_KEYS = {
    key: None
    for method in CONSUMPTION_METHODS.values()
    for variant in method.study_variants
    for key in variant
}
# The values that Liu and Nielsen compare. None means that the model is never refitted.
EPSILONS, REFIT_DAYS = (0.05, 0.1, 0.15), (1, 10, None)
DAYS_PER_EPISODE, EPISODE_HOURS = 7, (2, 12)
# A surplus adds a share of the meter's mean reading. A drop leaves a share of each reading.
SURPLUS_SHARE, DROP_SHARE = (0.3, 1.2), (0.2, 0.7)
ABOUT = (
    "Each meter gets one injected episode a week, of 2 to 12 hours. An episode adds 30% to 120% of "
    "the meter's mean, or lowers the readings to between 20% and 70%. The scores count hours. A "
    "meter's real unusual hours count as false alarms. An empty refit_days means that the model "
    "was fitted once, before the first day."
)


def consumption(case: StudyCase) -> list[ResultTable]:
    """Return the scores of each method, for each of its settings, epsilon and refit interval."""
    if not case.network.meters:
        raise case.requirement_error('kind = "meter", and a variable with role = "target"')
    results = [row for target in case.network.meters for row in _compare_methods(case, target)]
    rows = table(results)
    named = rows.with_columns(
        model=pl.Series([_label(row) for row in results]),
        refit=pl.col("refit_days").cast(pl.String).fill_null("never"),
    )
    plot = plot_json(
        px.line,
        named,
        height=180 + 300 * len(case.network.meters),
        x="false_alarms",
        y="recall",
        color="model",
        symbol="model",
        facet_col="refit",
        facet_row="variable",
        hover_data=["epsilon", "f1"],
    )
    summary = named.pivot("refit", index=["variable", "model", "epsilon"], values="f1")
    summary = summary.rename({"1": "refit daily", "10": "every 10 days"})
    return [ResultTable("F1 of unusual hours", ABOUT, rows, plot, summary)]


def _label(row: Mapping[str, Any]) -> str:
    """Return a name such as "parx, upper, day types". A setting that is true shows its key."""
    given = {key: row[key] for key in VARIED_KEYS if row[key] is not None and row[key] is not False}
    words = (key.replace("_", " ") if value is True else str(value) for key, value in given.items())
    return ", ".join([row["method"], *words])


def _variants(case: StudyCase) -> Iterator[tuple[Consumption, dict[str, Any]]]:
    """Yield the settings of each variant of each method, and the columns that identify it."""
    for name in case.methods:
        for variant in CONSUMPTION_METHODS[name].study_variants:
            work = case.with_settings(consumption={"method": name, **variant})
            yield work.network.settings.consumption, {"method": name, **VARIED_KEYS, **variant}


def _compare_methods(case: StudyCase, target: Variable) -> Iterator[dict[str, Any]]:
    work, longest = case.work, max(history_days(settings) for settings, _ in _variants(case))
    days = [*work.calendar.before(case.days[0], max(longest, RECENT_DAYS)), *case.days]
    panel, temperature = MeterReadings(work, target, days, is_provisional=True).hourly()
    real = MeterHistory(
        by_day_and_hour(panel.hours, panel.values[:, :, 0]),
        by_day_and_hour(panel.hours, temperature),
        np.array([weekday_number(work, day) for day in days]),
    )
    first, rng = len(days) - len(case.days), np.random.default_rng(case.network.settings.noise.seed)
    history, is_injected = _inject_episodes(real, first, rng)
    is_read = np.isfinite(history.values[first:])
    for (settings, columns), refit_days in product(_variants(case), REFIT_DAYS):
        work.report_progress(f"{settings.method} on {target.name}")
        models = {
            day: ConsumptionModel.fit(_days_before(history, day, history_days(settings)), settings)
            for day in range(first, len(days), refit_days or len(days))
        }
        for epsilon in EPSILONS if CONSUMPTION_METHODS[settings.method].uses_epsilon else [None]:
            is_flagged = _unusual_hours(history, models, epsilon or settings.epsilon)
            yield {
                "variable": target.name,
                **columns,
                "epsilon": epsilon,
                "refit_days": refit_days,
                "planted": int(is_injected.sum()),
                **flag_scores(is_injected[first:][is_read], is_flagged[is_read]),
            }


def _inject_episodes(
    history: MeterHistory, first_day: int, rng: np.random.Generator
) -> tuple[MeterHistory, BoolArray]:
    """Return the history with episodes from `first_day` on, and a mask of the changed hours.

    A 0 is never changed, because it may be a lost reading.
    """
    shape, real = history.values.shape, history.values.reshape(-1, history.values.shape[2])
    values, mean = real.copy(), stats.mean(np.abs(real))
    for meter, _ in product(range(shape[2]), range(first_day, len(history), DAYS_PER_EPISODE)):
        start = int(rng.integers(24 * first_day, len(real) - EPISODE_HOURS[1]))
        cells = slice(start, start + rng.integers(*EPISODE_HOURS, endpoint=True)), meter
        surplus = real[cells] + mean[meter] * rng.uniform(*SURPLUS_SHARE)
        drop = real[cells] * rng.uniform(*DROP_SHARE)
        values[cells] = np.where(real[cells] == 0, 0, surplus if rng.random() < 0.5 else drop)
    is_injected = (np.isfinite(real) & (values != real)).reshape(shape)
    return replace(history, values=values.reshape(shape)), is_injected


def _days_before(history: MeterHistory, day: int, count: int) -> MeterBlocks:
    return MeterBlocks.in_memory(history[max(day - count, 0) : day])


def _unusual_hours(
    history: MeterHistory, models: dict[int, ConsumptionModel], epsilon: float
) -> BoolArray:
    """Return `[day, clock, meter]` from the first refit day on. `models` is by refit day."""
    epsilons, found = np.full(history.values.shape[2], epsilon), []
    for day in range(min(models), len(history)):
        model = models[max(refit_day for refit_day in models if refit_day <= day)]
        recent = _days_before(history, day, RECENT_DAYS)
        baseline = model.baseline(recent, int(history.weekday[day]), epsilons)
        values, temperature = history.values[day], history.temperature[day]
        found.append(baseline.score(np.arange(24), values, temperature, epsilons).is_unusual)
    return np.stack(found)
