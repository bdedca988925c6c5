"""The study `consumption`: how well each method finds episodes that were planted in real use."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import plotly.express as px
import polars as pl

from geo_pipeline.config.settings import Consumption
from geo_pipeline.consumption.meter_blocks import ConsumptionModel, MeterBlocks
from geo_pipeline.consumption.meter_history import MeterHistory
from geo_pipeline.core.arrays import BoolArray
from geo_pipeline.core.panel import by_day_and_hour
from geo_pipeline.core.variables import Variable
from geo_pipeline.evaluate.case import StudyCase
from geo_pipeline.evaluate.results import ResultTable, plot_json, table
from geo_pipeline.evaluate.scores import flag_scores
from geo_pipeline.models import stats
from geo_pipeline.stages.consumption_anomalies import RECENT_DAYS
from geo_pipeline.stages.inputs.meter_readings import MeterReadings, weekday_of

METHODS = ("auto", "parx", "boxplot")
# The grid of Liu and Nielsen. None is no refit at all.
EPSILONS, REFITS = (0.05, 0.1, 0.15), (1, 10, None)
DAYS_AN_EPISODE, HOURS = 7, (2, 12)
# A surplus is a share of the meter's mean, and a drop leaves a share of its reading.
SURPLUS, LEFT = (0.3, 1.2), (0.2, 0.7)
ABOUT = (
    "Each meter gets an episode a week, of 2 to 12 hours: a surplus of 30% to 120% of its mean, or "
    "a drop to between 20% and 70%. Scores are of hours, and a meter's own odd hours count as "
    "false alarms. No refit_days means a single fit, before the first day."
)


def consumption(case: StudyCase) -> list[ResultTable]:
    if not case.network.meters:
        raise case.requirement_error('kind = "meter", and a variable with role = "target"')
    rows = table([row for target in case.network.meters for row in _compared(case, target)])
    types = pl.when("day_types").then(pl.lit("day types"))
    named = rows.with_columns(
        model=pl.concat_str("method", "variant", types, separator=", ", ignore_nulls=True),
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
    gist = named.pivot("refit", index=["variable", "model", "epsilon"], values="f1")
    gist = gist.rename({"1": "refit daily", "10": "every 10 days"})
    return [ResultTable("F1 of unusual hours", ABOUT, rows, plot, gist)]


def _settings(case: StudyCase) -> Iterator[tuple[Consumption, dict[str, Any]]]:
    """Each with the keys that tell it from the others."""
    for method in case.methods:
        kinds = product(("upper", "published"), (True, False))
        for variant, day_types in kinds if method == "parx" else [(None, None)]:
            keys = {"method": method, "variant": variant, "day_types": day_types}
            given = {key: value for key, value in keys.items() if value is not None}
            yield case.with_settings(consumption=given).network.settings.consumption, keys


def _compared(case: StudyCase, target: Variable) -> Iterator[dict[str, Any]]:
    work, longest = case.work, max(settings.days for settings, _ in _settings(case))
    days = [*work.calendar.before(case.days[0], max(longest, RECENT_DAYS)), *case.days]
    panel, heat = MeterReadings(work, target, days, is_live=True).hourly()
    values, heat = (by_day_and_hour(panel.hours, each) for each in (panel.values[:, :, 0], heat))
    real = MeterHistory(values, heat, np.array([weekday_of(work, day) for day in days]))
    first = len(days) - len(case.days)
    use, is_planted = planted(real, first, np.random.default_rng(case.network.settings.noise.seed))
    is_read = np.isfinite(use.values[first:])
    for (settings, keys), refit in product(_settings(case), REFITS):
        work.report_progress(f"{settings.method} on {target.name}")
        fits = {
            day: ConsumptionModel.of(_before(use, day, settings.days), settings)
            for day in range(first, len(days), refit or len(days))
        }
        for epsilon in [None] if settings.method == "boxplot" else EPSILONS:
            is_flagged = _flagged(use, fits, epsilon or settings.epsilon)
            yield {
                "variable": target.name,
                **keys,
                "epsilon": epsilon,
                "refit_days": refit,
                "planted": int(is_planted.sum()),
                **flag_scores(is_planted[first:][is_read], is_flagged[is_read]),
            }


def planted(
    use: MeterHistory, first: int, rng: np.random.Generator
) -> tuple[MeterHistory, BoolArray]:
    """From the day numbered `first` on. A 0 may be a lost reading, and is left alone."""
    real = use.values.reshape(-1, use.values.shape[2])
    values, mean = real.copy(), stats.mean(np.abs(real))
    for meter, _ in product(range(real.shape[1]), range(first, len(use), DAYS_AN_EPISODE)):
        start = int(rng.integers(24 * first, len(real) - HOURS[1]))
        cells = slice(start, start + rng.integers(*HOURS, endpoint=True)), meter
        surplus = real[cells] + mean[meter] * rng.uniform(*SURPLUS)
        drop = real[cells] * rng.uniform(*LEFT)
        values[cells] = np.where(real[cells] == 0, 0, surplus if rng.random() < 0.5 else drop)
    is_planted = (np.isfinite(real) & (values != real)).reshape(use.values.shape)
    return replace(use, values=values.reshape(use.values.shape)), is_planted


def _before(use: MeterHistory, day: int, count: int) -> MeterBlocks:
    part = use[max(day - count, 0) : day]
    return MeterBlocks(use.values.shape[2], len(part), part.at)


def _flagged(use: MeterHistory, fits: dict[int, ConsumptionModel], epsilon: float) -> BoolArray:
    """Each day from the first fit's on, by the latest fit."""
    each, found = np.full(use.values.shape[2], epsilon), []
    for day in range(min(fits), len(use)):
        fit = fits[max(fitted_on for fitted_on in fits if fitted_on <= day)]
        outlook = fit.outlook(_before(use, day, RECENT_DAYS), int(use.weekday[day]), each)
        found.append(
            outlook.examine(np.arange(24), use.values[day], use.temperature[day], each).is_unusual
        )
    return np.stack(found)
