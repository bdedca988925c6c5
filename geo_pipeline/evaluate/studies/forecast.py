"""The study `forecast`: compare all forecasting methods in a rolling backtest."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import plotly.express as px
import polars as pl

from geo_pipeline.config.registry import FORECASTERS
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.variables import Variable
from geo_pipeline.evaluate.backtest import Actuals, PointForecaster
from geo_pipeline.evaluate.case import StudyCase
from geo_pipeline.evaluate.forecast_baselines import BASELINES
from geo_pipeline.evaluate.results import ResultTable, plot_json, table
from geo_pipeline.evaluate.scores import share, wilcoxon_p_value
from geo_pipeline.forecast.bands import COLUMNS, LEVELS
from geo_pipeline.models import stats
from geo_pipeline.stages.features import forecast_refit_day
from geo_pipeline.stages.forecasts import forecasts, is_fallback
from geo_pipeline.stages.inputs.as_of_reader import AsOfReader

# The `forecast` settings of each registered method, and of each version that a method declares.
METHOD_SETTINGS: dict[str, dict[str, object]] = {name: {"method": name} for name in FORECASTERS}
METHOD_SETTINGS |= {
    version: {"method": name, **settings}
    for name, method in FORECASTERS.items()
    for version, settings in method.study_settings.items()
}
METHODS = (*METHOD_SETTINGS, *BASELINES)
SLOW = [name for name, method in FORECASTERS.items() if method.pretrained]
ABOUT = (
    "Each day is forecast at its gate, by the model of the latest refit day. All methods get the "
    "same inputs and are scored on the same hours. Errors are shares of a site's capacity, or of "
    "its peak. For a target that cannot be added up, errors are in the target's unit. skill is the "
    "gain over persistence. p_value compares a method's daily errors with those of the best "
    "method, by Wilcoxon's test. fallback is the share of hours that another model forecast. The "
    "baselines have no bands."
)


@dataclass(frozen=True)
class Backtest:
    """One method's forecasts for all tested days, as `values[hour, site, forecast and quantiles]`.

    `fallback` is the share of the site-hours that another model forecast.
    """

    values: FloatArray
    fallback: float


def forecast(case: StudyCase) -> list[ResultTable]:
    """Return a table of each method's errors for each target, with a bar chart."""
    if not case.network.targets:
        raise case.requirement_error('a variable with role = "target"')
    rows = table([row for target in case.network.targets for row in _score_methods(case, target)])
    rows = rows.sort("variable", "rmse", nulls_last=True)
    # The bars are capped, because a sigmoid kernel's huge error would make all others look flat.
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


def _score_methods(case: StudyCase, target: Variable) -> Iterator[dict[str, object]]:
    """Yield one row of scores for each method. All are scored on the same hours."""
    actuals, persistence = Actuals.of(case, target), _run_method(case, "persistence", target)
    backtests = {}
    for method in case.methods:
        started = time.monotonic()
        backtests[method] = (
            _run_method(case, method, target)
            if method in METHOD_SETTINGS
            else _run_baseline(case, method, target, persistence)
        )
        case.work.progress(f"{method} took {time.monotonic() - started:.0f} s for {target.name}")
    compared = [each.values[:, :, 0] for each in (persistence, *backtests.values())]
    is_scored = np.isfinite(list(map(actuals.relative_errors, compared))).all(axis=0)

    def errors_of(each: Backtest, column: int = 0) -> FloatArray:
        return np.where(is_scored, actuals.relative_errors(each.values[:, :, column]), np.nan)

    levels = np.array(LEVELS)
    best = min(backtests.values(), key=lambda each: float(stats.rms(errors_of(each), (0, 1))))
    for method, each in backtests.items():
        errors, bands = errors_of(each), np.stack([errors_of(each, n) for n in (1, 2, 3)], axis=-1)
        # A band of all zeros, as in a solar plant's night, does not count for the coverage.
        has_band = np.isfinite(bands[:, :, 0]) & (each.values[:, :, 1:] != 0).any(axis=2)
        rmse = float(stats.rms(errors, (0, 1)))
        yield {
            "variable": target.name,
            "method": method,
            "hours": int(is_scored.sum()),
            "rmse": rmse,
            "mae": float(stats.mean(np.abs(errors), (0, 1))),
            "skill": 1 - share(rmse, float(stats.rms(errors_of(persistence), (0, 1)))),
            "p_value": wilcoxon_p_value(*map(actuals.daily_rmse, (errors, errors_of(best)))),
            "pinball": float(
                stats.mean(np.maximum(-levels * bands, (1 - levels) * bands), (0, 1, 2))
            ),
            "coverage": share(
                ((bands[:, :, 0] <= 0) & (bands[:, :, 2] >= 0))[has_band].sum(), has_band.sum()
            ),
            "fallback": each.fallback,
        }


def _run_method(case: StudyCase, method: str, target: Variable) -> Backtest:
    """Return the forecasts that a run with this method would store."""
    work = case.with_settings(forecast=METHOD_SETTINGS[method])
    rows = pl.concat(forecasts(work, day).load() for day in case.days).filter(variable=target.name)
    panel = case.readings(case.days, "measured").only(target.__eq__)
    values = np.full((*panel.values.shape[:2], len(COLUMNS)), np.nan)
    values[panel.locate(rows)[:2]] = rows.select(COLUMNS).to_numpy()
    return Backtest(values, share(len(rows.filter(is_fallback(work))), len(rows)))


def _run_baseline(
    case: StudyCase, method: str, target: Variable, persistence: Backtest
) -> Backtest:
    """Return the forecasts of a baseline. Its gaps are filled from `persistence`."""
    work = case.with_settings(forecast={"method": "auto"})
    fit = cache(lambda day: PointForecaster.fit(work, BASELINES[method], day, target))
    days = []
    for day in case.days:
        as_of = AsOfReader(work, [day], day).read(target)
        model = fit(forecast_refit_day(work, day))
        days.append(model.predict(as_of) if model else np.full(as_of.is_idle.shape, np.nan))
    predicted, values = np.concatenate(days), np.full(persistence.values.shape, np.nan)
    is_due = np.isfinite(persistence.values[:, :, 0])
    values[:, :, 0] = np.where(np.isnan(predicted), persistence.values[:, :, 0], predicted)
    return Backtest(values, share(np.isnan(predicted[is_due]).sum(), is_due.sum()))
