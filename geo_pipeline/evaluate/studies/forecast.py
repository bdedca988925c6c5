"""The study `forecast`: every forecaster in a rolling backtest."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import plotly.express as px
import polars as pl

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.variables import Variable
from geo_pipeline.evaluate.backtest import Actuals, PointForecaster
from geo_pipeline.evaluate.case import StudyCase
from geo_pipeline.evaluate.forecast_baselines import BASELINES
from geo_pipeline.evaluate.results import ResultTable, plot_json, table
from geo_pipeline.evaluate.scores import share, wilcoxon_p_value
from geo_pipeline.forecast import ensemble
from geo_pipeline.forecast.bands import COLUMNS
from geo_pipeline.models import stats
from geo_pipeline.stages.features import forecast_refit_day
from geo_pipeline.stages.forecasts import forecasts, is_fallback
from geo_pipeline.stages.inputs.as_of_reader import AsOfReader

OWN = {
    name: {"method": name, "arrangement": "vertical"} for name in (*ensemble.METHODS, "persistence")
}
OWN["lstm_horizontal"] = {"method": "lstm", "arrangement": "horizontal"}
METHODS = (*OWN, *BASELINES)
LEVELS = np.array([0.1, 0.5, 0.9])
ABOUT = (
    "Each day is forecast at its gate, by a fit of the refit day before it. All methods get the "
    "same inputs and the same hours. Errors are shares of a site's capacity, or of its peak; for "
    "a target that cannot be added up, they are in its unit. skill is against persistence, and "
    "p_value is of Wilcoxon's test on the days' errors against the best method. fallback is the "
    "share of hours in which another model stood in. The baselines have no bands."
)


@dataclass(frozen=True)
class Tried:
    """`values[hour, site, forecast and quantiles]`."""

    values: FloatArray
    fallback: float


def forecast(case: StudyCase) -> list[ResultTable]:
    if not case.network.targets:
        raise case.requirement_error('a variable with role = "target"')
    rows = table([row for target in case.network.targets for row in _compared(case, target)])
    rows = rows.sort("variable", "rmse", nulls_last=True)
    # A sigmoid kernel may run wild, and would flatten all other bars.
    shown = rows.with_columns(pl.col("rmse").clip(0, 3 * pl.median("rmse").over("variable")))
    plot = plot_json(
        px.bar,
        shown.reverse(),
        160 + 24 * len(case.methods),
        x="rmse",
        y="method",
        facet_col="variable",
    )
    return [ResultTable("Day-ahead errors", ABOUT, rows, plot)]


def _compared(case: StudyCase, target: Variable) -> Iterator[dict[str, object]]:
    outcome, plain = Actuals.of(case, target), _own(case, "persistence", target)
    tried = {}
    for method in case.methods:
        started = time.monotonic()
        tried[method] = (
            _own(case, method, target) if method in OWN else _baseline(case, method, target, plain)
        )
        case.work.progress(f"{method} took {time.monotonic() - started:.0f} s for {target.name}")
    is_scored = np.isfinite(
        [outcome.relative(each.values[:, :, 0]) for each in (plain, *tried.values())]
    ).all(axis=0)

    def errors_of(each: Tried, column: int = 0) -> FloatArray:
        return np.where(is_scored, outcome.relative(each.values[:, :, column]), np.nan)

    best = min(tried.values(), key=lambda each: float(stats.rms(errors_of(each), (0, 1))))
    for method, each in tried.items():
        errors, bands = errors_of(each), np.stack([errors_of(each, n) for n in (1, 2, 3)], axis=-1)
        is_open = np.isfinite(bands[:, :, 0]) & (each.values[:, :, 1:] != 0).any(axis=2)
        rmse = float(stats.rms(errors, (0, 1)))
        yield {
            "variable": target.name,
            "method": method,
            "hours": int(is_scored.sum()),
            "rmse": rmse,
            "mae": float(stats.mean(np.abs(errors), (0, 1))),
            "skill": 1 - share(rmse, float(stats.rms(errors_of(plain), (0, 1)))),
            "p_value": wilcoxon_p_value(*map(outcome.daily_rmse, (errors, errors_of(best)))),
            "pinball": float(
                stats.mean(np.maximum(-LEVELS * bands, (1 - LEVELS) * bands), (0, 1, 2))
            ),
            "coverage": share(
                ((bands[:, :, 0] <= 0) & (bands[:, :, 2] >= 0))[is_open].sum(), is_open.sum()
            ),
            "fallback": each.fallback,
        }


def _own(case: StudyCase, method: str, target: Variable) -> Tried:
    """Exactly what a run with this method would have stored."""
    work = case.with_settings(forecast=OWN[method])
    rows = pl.concat(forecasts(work, day).load() for day in case.days).filter(variable=target.name)
    panel = case.readings(case.days, "measured").only(target.__eq__)
    values = np.full((*panel.values.shape[:2], len(COLUMNS)), np.nan)
    values[panel.locate(rows)[:2]] = rows.select(COLUMNS).to_numpy()
    return Tried(values, share(len(rows.filter(is_fallback(work))), len(rows)))


def _baseline(case: StudyCase, method: str, target: Variable, stand_in: Tried) -> Tried:
    work = case.with_settings(forecast={"method": "auto"})
    fit = cache(lambda day: PointForecaster.fit(work, BASELINES[method], day, target))
    days = []
    for day in case.days:
        known, model = (
            AsOfReader(work, [day], day).known(target),
            fit(forecast_refit_day(work, day)),
        )
        days.append(model.predict(known) if model else np.full(known.is_idle.shape, np.nan))
    given, values = np.concatenate(days), np.full(stand_in.values.shape, np.nan)
    is_due = np.isfinite(stand_in.values[:, :, 0])
    values[:, :, 0] = np.where(np.isnan(given), stand_in.values[:, :, 0], given)
    return Tried(values, share(np.isnan(given[is_due]).sum(), is_due.sum()))
