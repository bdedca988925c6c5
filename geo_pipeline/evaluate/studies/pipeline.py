"""The study `pipeline`: test whether repair and embedding improve a forecast.

It follows Corizzo 2019, sections 4.3 and 4.4.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import plotly.express as px
import polars as pl

from geo_pipeline.config.registry import FORECASTERS
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.core.variables import Variable
from geo_pipeline.evaluate import damage
from geo_pipeline.evaluate.backtest import Actuals, PointForecaster
from geo_pipeline.evaluate.case import StudyCase
from geo_pipeline.evaluate.results import ResultTable, plot_json, table
from geo_pipeline.evaluate.scores import wilcoxon_p_value
from geo_pipeline.forecast.as_of import AsOfData, coalesce
from geo_pipeline.models import stats
from geo_pipeline.noise.injection import NOISES
from geo_pipeline.stages.inputs.as_of_reader import AsOfReader

# The noise rates that are tested.
RATES = (0.25, 0.5)
# The versions of the inputs.
UNDAMAGED, NOISY, REPAIRED, EMBEDDED = "undamaged", "noisy", "repaired", "repaired and embedded"
ABOUT = (
    "Noise is added to the weather forecasts of the tested days. The method 'published' uses knn, "
    "selective repair, and boosted trees on the weather or on its embedding. The method 'auto' "
    "uses the defaults. The detector and the forecaster learn from the window_days before the "
    "test. Errors are shares of a site's capacity. gain is the share by which the RMSE is lower "
    "than with the noisy inputs."
)
ABOUT_TESTS = (
    "Wilcoxon's signed-rank test compares the RMSE of two versions of the inputs. The paper pairs "
    "them by setting, which here means by window and rate. All settings use the same days, so the "
    "test is also made with pairs of days. A winner needs a p_value below 0.05."
)


@dataclass(frozen=True)
class Chain:
    """The methods of one pipeline, and the feature space for each version of the inputs."""

    detect: str
    repair: str
    forecast: str
    spaces: dict[str, str]


_NOT_EMBEDDED = (UNDAMAGED, NOISY, REPAIRED)
CHAINS = {
    "published": Chain(
        "knn",
        "selective",
        "catboost",
        dict.fromkeys(_NOT_EMBEDDED, "original") | {EMBEDDED: "embedding"},
    ),
    "auto": Chain("auto", "auto", "auto", dict.fromkeys(_NOT_EMBEDDED, "auto")),
}
METHODS = tuple(CHAINS)


def pipeline(case: StudyCase) -> list[ResultTable]:
    """Return a table of the forecast errors from each version of the inputs, and one of tests."""
    if not (case.network.targets and "forecast" in case.network.passes):
        raise case.requirement_error(
            'a variable with role = "target", and one with role = "forecast"'
        )
    noises = damage.damaged_days(case, "forecast", list(product(NOISES, RATES)))
    grid = product(case.network.targets, case.methods, case.windows(damage.WINDOWS))
    rows = table([row for each in grid for row in _score_inputs(case, noises, *each)])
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
    summary = means.pivot("inputs", values="rmse")
    return [
        ResultTable(
            "Errors of forecasts from damaged inputs", ABOUT, rows.drop("daily"), plot, summary
        ),
        ResultTable(
            "Which inputs are better",
            ABOUT_TESTS,
            table(list(_wilcoxon_tests(rows))),
            suffix="wilcoxon",
        ),
    ]


def _score_inputs(
    case: StudyCase,
    noises: dict[damage.NoiseLevel, list[damage.DamagedDay]],
    target: Variable,
    method: str,
    window: int,
) -> Iterator[dict[str, Any]]:
    """Yield one row of errors for each noise, rate and version of the inputs."""
    case.work.progress(f"{method} for {target.name}, learning from {window} days")
    chain, actuals = CHAINS[method], Actuals.of(case, target)
    as_of, models = AsOfReader(case.work, case.days, case.days[-1]).read(target), {}
    for space in set(chain.spaces.values()):
        work = case.with_settings(
            forecast={"method": chain.forecast, "window_days": window}, features={"space": space}
        )
        model = PointForecaster.fit(work, FORECASTERS[chain.forecast], case.days[0], target)
        if model is None:
            raise case.requirement_error(
                f"a week of {target.name} and of weather forecasts to learn from"
            )
        models[space] = model
    cleaner = case.with_settings(
        detect={"method": chain.detect, "window_days": window}, repair={"method": chain.repair}
    )
    for (noise, rate), days in noises.items():
        noisy = np.concatenate([day.values for day in days])
        repaired_values = np.concatenate(
            [day.repaired_by(cleaner, day.flagged_by(cleaner)).value for day in days]
        )
        repaired = _with_weather(as_of, coalesce(repaired_values, noisy))
        versions = {
            UNDAMAGED: as_of,
            NOISY: _with_weather(as_of, noisy),
            REPAIRED: repaired,
            EMBEDDED: repaired,
        }
        for inputs, space in chain.spaces.items():
            errors = actuals.relative_errors(models[space].predict(versions[inputs]))
            yield {
                "variable": target.name,
                "method": method,
                "window_days": window,
                "noise": noise,
                "rate": rate,
                "inputs": inputs,
                "rmse": float(stats.rms(errors, (0, 1))),
                "mae": float(stats.mean(np.abs(errors), (0, 1))),
                "daily": actuals.daily_rmse(errors).tolist(),
            }


def _with_weather(as_of: AsOfData, values: FloatArray) -> AsOfData:
    """Return the data with `values` as the weather of the tested days.

    Where `values` is NaN, the stored estimate stays.
    """
    weather = as_of.weather.values.copy()
    weather[as_of.is_forecast] = coalesce(values, weather[as_of.is_forecast])
    return replace(as_of, weather=as_of.weather.with_values(weather))


def _wilcoxon_tests(rows: pl.DataFrame) -> Iterator[dict[str, Any]]:
    """Yield one row for each pair of versions of the inputs, and each way to pair their errors."""
    keys = ["variable", "method", "noise"]
    for key, part in rows.group_by(keys, maintain_order=True):
        for one, other in ((NOISY, REPAIRED), (REPAIRED, EMBEDDED), (NOISY, EMBEDDED)):
            sides = [part.filter(inputs=name) for name in (one, other)]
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
