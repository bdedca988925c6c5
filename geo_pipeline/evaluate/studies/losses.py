"""The study `losses`: how well known losses in real plants' output are found and added up."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import plotly.express as px
import polars as pl
from polars import col

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.engine.table_panels import text_series
from geo_pipeline.evaluate.case import StudyCase
from geo_pipeline.evaluate.results import ResultTable, plot_json, table
from geo_pipeline.models import stats
from geo_pipeline.production.weather_terms import highest_wind
from geo_pipeline.stages.production import production
from geo_pipeline.store.tables import TIME

METHODS = ("auto", "weather", "neighbours")
CAUSES = ("outage", "derating", "curtailment")
# Each episode begins on the first day of its own slot of days, and lasts up to this many hours.
SLOT_DAYS, SHORTEST, LONGEST = 6, 24, 96
# The share of the output that a derating leaves, and a curtailment's limit as a share of the peak.
DERATED_SHARES, LIMIT_SHARES = (0.6, 0.85), (0.3, 0.5)
# The baselines learn from this many days before the test days. They use this many weather bins.
TRAINING_DAYS, BINS = 30, 20
ABOUT = (
    "Each plant gets an outage, a derating and a curtailment of one to four days. energy_error is "
    "the summed error of the episodes' losses, as a share of the true loss. cause_named is the "
    "share of the true loss in hours that got the right cause. lost_elsewhere is the loss reported "
    "in all other hours, as a share of their output. Some of it is real. The baselines are told "
    "the hours of each episode: weather uses the median output at such light or wind, and "
    "neighbours uses the usual ratio to the other plants."
)


@dataclass(frozen=True)
class Planted:
    """The real and the lowered output of the test days, and the cause or None: `[hour, site]`."""

    real: Panel
    lowered: FloatArray
    cause: np.ndarray


def losses(case: StudyCase) -> list[ResultTable]:
    """Return each method's error in the lost energy."""
    if not case.network.plants:
        raise case.requirement_error("a solar or wind network with a target of power or energy")
    if len(case.days) < SLOT_DAYS * len(CAUSES):
        raise case.requirement_error(
            f"{SLOT_DAYS * len(CAUSES)} days to test on, after its history"
        )
    planted = _plant(case.readings(case.days, "measured").only(case.network.plants[0].__eq__))
    rows = []
    for method in case.methods:
        case.work.progress(method)
        lost, said = (
            _auto(case, planted) if method == "auto" else (_baseline(case, planted, method), None)
        )
        rows.append({"method": method} | _scores(planted, lost, said))
    plot = plot_json(px.bar, results := table(rows), x="method", y="energy_error")
    return [ResultTable("Errors in the lost energy", ABOUT, results, plot)]


def _plant(real: Panel) -> Planted:
    rng, output = np.random.default_rng(0), real.values[:, :, 0]
    lowered, cause = output.copy(), np.full(output.shape, None)
    for site, peak in enumerate(stats.quantile(output, 0.99)):
        slots = rng.choice((len(output) + 1) // (24 * SLOT_DAYS), len(CAUSES), replace=False)
        for name, slot in zip(CAUSES, slots, strict=True):
            first = 24 * SLOT_DAYS * slot + rng.integers(24)
            hours = slice(first, first + rng.integers(SHORTEST, LONGEST, endpoint=True))
            true = output[hours, site]
            left = {
                "outage": 0 * true,
                "derating": true * rng.uniform(*DERATED_SHARES),
                "curtailment": true.clip(max=peak * rng.uniform(*LIMIT_SHARES)),
            }
            lowered[hours, site], cause[hours, site] = np.minimum(left[name], true), name
    return Planted(real, lowered, cause)


def _auto(case: StudyCase, planted: Planted) -> tuple[FloatArray, np.ndarray]:
    """Return the columns `lost` and `cause` of `production`, computed from the lowered output."""
    real, name = planted.real, planted.real.variables[0].name
    hour, site = np.nonzero(planted.lowered < real.values[:, :, 0])
    keys = pl.DataFrame(
        {"site_id": text_series(np.array(real.sites.ids)[site]), "time": real.hours.time[hour]}
    ).cast({"time": TIME})
    key = pl.concat_str(col("time").dt.epoch(), "site_id", separator=" ")
    value = key.replace_strict(
        keys.select(key).to_series(), planted.lowered[hour, site], default=col("value")
    )
    value = pl.when(col("variable") == name).then(value).otherwise("value")
    work = case.with_hourly_values(case.days[0], value).work
    rows = pl.concat(production(work, day).load() for day in case.days).filter(variable=name)
    lost, said, cells = (
        np.zeros(planted.cause.shape),
        np.full(planted.cause.shape, None),
        real.locate(rows)[:2],
    )
    lost[cells], said[cells] = rows["lost"].to_numpy(), rows["cause"].to_numpy()
    return lost, said


def _baseline(case: StudyCase, planted: Planted, method: str) -> FloatArray:
    """Return the shortfall in the hours of the episodes, from a model of the other hours."""
    days = [*case.work.calendar.before(case.days[0], TRAINING_DAYS), *case.days]
    readings, is_episode = case.readings(days, "measured"), planted.cause.astype(bool)
    sound = readings.only(planted.real.variables[0].__eq__).values[:, :, 0].copy()
    sound[-len(is_episode) :][is_episode] = np.nan
    expected = _by_neighbours(sound) if method == "neighbours" else _by_weather(case, days, sound)
    return (expected[-len(is_episode) :] - planted.lowered).clip(0) * is_episode


def _by_neighbours(sound: FloatArray) -> FloatArray:
    shares, expected = stats.ratio(sound, stats.quantile(sound, 0.99)), sound * np.nan
    for site, own in enumerate(sound.T):
        others = stats.mean(np.delete(shares, site, axis=1), axis=1)
        expected[:, site] = others * stats.ratio(
            stats.mean(own + 0 * others), stats.mean(others + 0 * own)
        )
    return expected


def _by_weather(case: StudyCase, days: list[date], sound: FloatArray) -> FloatArray:
    """Return the output on a curve through the medians of bins of light or wind."""
    weather, expected = sound * np.nan, sound * np.nan
    for panel in (case.readings(days, pass_) for pass_ in case.network.passes):
        is_solar = case.network.settings.kind == "solar"
        if np.isnan(weather).all():
            weather = panel.first_of("irradiance") if is_solar else highest_wind(panel)[0]
    for site, (x, y) in enumerate(zip(weather.T, sound.T, strict=True)):
        known = np.flatnonzero(np.isfinite(x + y))
        if len(known) >= BINS:
            bins = np.floor(BINS * stats.ratio(x[known], x[known].max()))
            medians = [
                np.median([x[known][bins == n], y[known][bins == n]], axis=1)
                for n in np.unique(bins)
            ]
            expected[:, site] = np.interp(x, *np.transpose(medians))
    return expected


def _scores(planted: Planted, lost: FloatArray, said: np.ndarray | None) -> dict[str, Any]:
    real, is_other = planted.real.values[:, :, 0], ~planted.cause.astype(bool)
    due = np.nan_to_num(real - planted.lowered)

    def per_site(values: FloatArray, cells: BoolArray) -> FloatArray:
        return np.nansum(values * cells, axis=0)

    errors, dues = (
        np.array([np.abs(per_site(each, planted.cause == name)).sum() for name in CAUSES])
        for each in (np.nan_to_num(lost) * np.isfinite(real) - due, due)
    )
    scores = {"energy_error": stats.ratio(errors.sum(), dues.sum())}
    scores |= dict(
        zip((f"error_{name}" for name in CAUSES), stats.ratio(errors, dues), strict=True)
    )
    if said is not None:
        scores["cause_named"] = stats.ratio(due[said == planted.cause].sum(), due.sum())
        scores["lost_elsewhere"] = stats.ratio(np.nansum(lost[is_other]), np.nansum(real[is_other]))
    return {name: float(score) for name, score in scores.items()}
