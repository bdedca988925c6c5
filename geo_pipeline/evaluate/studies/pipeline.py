"""The study `pipeline`: whether repair and embedding help a forecast (Corizzo 2019, 4.3, 4.4)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import plotly.express as px
import polars as pl

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.variables import Variable
from geo_pipeline.evaluate import damage
from geo_pipeline.evaluate.backtest import Actuals, PointForecaster
from geo_pipeline.evaluate.case import StudyCase
from geo_pipeline.evaluate.results import ResultTable, plot_json, table
from geo_pipeline.evaluate.scores import wilcoxon_p_value
from geo_pipeline.forecast import ensemble
from geo_pipeline.forecast.as_of import AsOfData, coalesce
from geo_pipeline.models import stats
from geo_pipeline.noise.injection import NOISES
from geo_pipeline.stages.inputs.as_of_reader import AsOfReader

RATES = (0.25, 0.5)
UNDAMAGED, NOISY, REPAIRED, EMBEDDED = "undamaged", "noisy", "repaired", "repaired and embedded"
ABOUT = (
    "The weather forecasts of the tested days are damaged. 'published' is knn, selective repair "
    "and boosted trees on the weather itself or on its code; 'auto' is the defaults. The detector "
    "and the forecaster learn from window_days before. Errors are shares of a site's capacity, "
    "and gain is the share by which the RMSE is below that of the noisy inputs."
)
TESTS = (
    "Wilcoxon's signed-rank test on RMSE. The paper pairs settings, here windows and rates. Those "
    "share their days, so the test is also made on pairs of days. A winner needs p below 0.05."
)


@dataclass(frozen=True)
class Chain:
    """`spaces` has the feature space for each kind of inputs."""

    detect: str
    repair: str
    forecast: str
    spaces: dict[str, str]


_PLAIN = (UNDAMAGED, NOISY, REPAIRED)
CHAINS = {
    "published": Chain(
        "knn", "selective", "catboost", dict.fromkeys(_PLAIN, "original") | {EMBEDDED: "embedding"}
    ),
    "auto": Chain("auto", "auto", "auto", dict.fromkeys(_PLAIN, "auto")),
}
METHODS = tuple(CHAINS)


def pipeline(case: StudyCase) -> list[ResultTable]:
    if not (case.network.targets and "forecast" in case.network.passes):
        raise case.requirement_error(
            'a variable with role = "target", and one with role = "forecast"'
        )
    noises = damage.damaged_days(case, "forecast", list(product(NOISES, RATES)))
    grid = product(case.network.targets, case.methods, case.windows(damage.WINDOWS))
    rows = table([row for each in grid for row in _tried(case, noises, *each)])
    setting = ["variable", "method", "window_days", "noise", "rate"]
    noisy = pl.col("rmse").filter(pl.col("inputs") == NOISY).first().over(setting)
    rows = rows.with_columns(gain=1 - pl.col("rmse") / noisy).fill_nan(None)
    means = rows.group_by("variable", "method", "noise", "rate", "inputs", maintain_order=True).agg(
        pl.mean("rmse")
    )
    plot = plot_json(
        px.bar,
        means.with_columns(damage=pl.format("{} {}", "noise", "rate")),
        height=120 + 300 * len(case.network.targets),
        x="damage",
        y="rmse",
        color="inputs",
        pattern_shape="inputs",
        barmode="group",
        facet_col="method",
        facet_row="variable",
    )
    gist = means.pivot("inputs", values="rmse")
    return [
        ResultTable(
            "Errors of forecasts from damaged inputs", ABOUT, rows.drop("daily"), plot, gist
        ),
        ResultTable("Which inputs are better", TESTS, table(list(_tests(rows))), suffix="wilcoxon"),
    ]


def _tried(
    case: StudyCase,
    noises: dict[damage.NoiseLevel, list[damage.DamagedDay]],
    target: Variable,
    method: str,
    window: int,
) -> Iterator[dict[str, Any]]:
    case.work.progress(f"{method} for {target.name}, learning from {window} days")
    chain, outcome = CHAINS[method], Actuals.of(case, target)
    known, models = AsOfReader(case.work, case.days, case.days[-1]).known(target), {}
    for space in set(chain.spaces.values()):
        work = case.with_settings(
            forecast={"method": chain.forecast, "window_days": window}, features={"space": space}
        )
        if not (
            model := PointForecaster.fit(
                work, ensemble.METHODS[chain.forecast], case.days[0], target
            )
        ):
            raise case.requirement_error(
                f"a week of {target.name} and of weather forecasts to learn from"
            )
        models[space] = model
    cleaner = case.with_settings(
        detect={"method": chain.detect, "window_days": window}, repair={"method": chain.repair}
    )
    for (noise, rate), days in noises.items():
        noisy = np.concatenate([day.values for day in days])
        mended = np.concatenate(
            [day.repaired_by(cleaner, day.flagged_by(cleaner)).value for day in days]
        )
        repaired = _with_weather(known, coalesce(mended, noisy))
        given = {
            UNDAMAGED: known,
            NOISY: _with_weather(known, noisy),
            REPAIRED: repaired,
            EMBEDDED: repaired,
        }
        for inputs, space in chain.spaces.items():
            errors = outcome.relative(models[space].predict(given[inputs]))
            yield {
                "variable": target.name,
                "method": method,
                "window_days": window,
                "noise": noise,
                "rate": rate,
                "inputs": inputs,
                "rmse": float(stats.rms(errors, (0, 1))),
                "mae": float(stats.mean(np.abs(errors), (0, 1))),
                "daily": outcome.daily_rmse(errors).tolist(),
            }


def _with_weather(known: AsOfData, values: FloatArray) -> AsOfData:
    """On the tested days. What was missing in the files keeps its estimate."""
    weather = known.weather.values.copy()
    weather[known.is_forecast] = coalesce(values, weather[known.is_forecast])
    return replace(known, weather=known.weather.with_values(weather))


def _tests(rows: pl.DataFrame) -> Iterator[dict[str, Any]]:
    keys = ["variable", "method", "noise"]
    for key, own in rows.group_by(keys, maintain_order=True):
        for one, other in ((NOISY, REPAIRED), (REPAIRED, EMBEDDED), (NOISY, EMBEDDED)):
            sides = [own.filter(inputs=name) for name in (one, other)]
            if sides[1].is_empty():
                continue
            pairings = {
                "settings": [side["rmse"].to_numpy() for side in sides],
                "days": [stats.mean(np.array(side["daily"].to_list(), float)) for side in sides],
            }
            for pairs, (left, right) in pairings.items():
                p_value = wilcoxon_p_value(left, right)
                better = other if stats.median(left - right) > 0 else one
                yield dict(zip(keys, key, strict=True)) | {
                    "one": one,
                    "other": other,
                    "pairs_of": pairs,
                    "pairs": int(np.isfinite(left - right).sum()),
                    "p_value": p_value,
                    "winner": better if p_value < 0.05 else None,
                }
