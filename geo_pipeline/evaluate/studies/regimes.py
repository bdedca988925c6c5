"""The study `regimes`: sites' days in clusters, and those that are like some named ones."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import plotly.express as px
import polars as pl
from sklearn.cluster import KMeans
from sklearn.metrics import silhouette_score

from geo_pipeline.core.arrays import FloatArray, IntArray
from geo_pipeline.core.panel import by_day_and_hour
from geo_pipeline.detect.rules import plausible
from geo_pipeline.errors import InputError, suggest
from geo_pipeline.evaluate.case import DaySpan, StudyCase
from geo_pipeline.evaluate.results import ResultTable, plot_json
from geo_pipeline.forecast.as_of import coalesce
from geo_pipeline.models import stats
from geo_pipeline.models.input_columns import stack, weather_columns
from geo_pipeline.models.neural.ghsom import GhsomRows, grow_maps
from geo_pipeline.models.neural.stacked_autoencoder import train_autoencoder

METHODS = ("autoencoder", "ghsom")
WIDTHS, ITERATIONS, MOST_ROWS = (24, 6), 300, 4000
FEWEST_ROWS, FEWEST_NAMED, FEWEST_CLUSTERS, MOST_CLUSTERS = 20, 6, 3, 8
TAU1, TAU2, TAIL, MOST_GAPS = 0.2, 0.1, 0.002, 0.25
FOLDS, RECOGNIZED = 3, 0.9
ABOUT = (
    "A row is a site's day: 24 hours of each measured variable, scaled by that site's range. "
    "autoencoder is a k-means cluster of the days' codes, and error says how badly the day is "
    "reproduced, so how unusual it is. ghsom is the winning neuron of the top map, and ghsom_path "
    "goes on down the maps. Clusters are numbered from the largest."
)
KINDS = "Each cluster's number of days, and their mean readings."
LIKE = (
    "Auto-encoders learn the named days alone. A day is like them if its error is no larger than "
    "that of nine in ten of the named days, each by a model that has not seen it."
)


@dataclass(frozen=True)
class Days:
    """Of each site's nearly whole day: its `key`, its mean readings, and a row of 0 to 1."""

    key: pl.DataFrame
    means: pl.DataFrame
    rows: FloatArray

    @classmethod
    def of(cls, case: StudyCase, days: list[date]) -> Self:
        sound = plausible(case.readings(days, case.network.passes[0]), weather=True)
        sound = sound.only(lambda variable: not variable.is_category)
        if not sound.variables:
            raise case.requirement_error("a variable that is no category")
        columns = stack(weather_columns(sound))
        low, high = (stats.quantile(columns, level) for level in (TAIL, 1 - TAIL))
        table = by_day_and_hour(sound.hours, stats.ratio(columns - low, high - low).clip(0, 1))
        usual = stats.median(table)
        # What a site never has, such as a sensor or a sleeping logger's nights, is no gap.
        present = np.isfinite(table).mean(axis=0)
        is_due = present >= present.max(axis=(0, 2), keepdims=True) / 2
        gaps = stats.mean(np.where(is_due, np.isnan(table), np.nan), (1, 3))
        day, site = np.nonzero(gaps <= MOST_GAPS)
        filled = coalesce(table, usual, stats.median(usual, 1)[:, None], 0)
        means = stats.mean(by_day_and_hour(sound.hours, sound.values), 1)[day, site]
        key = {"site_id": pl.Series(sound.sites.ids)[site], "day": pl.Series(days)[day]}
        named = {
            f"mean {v.name}": means[:, n]
            for n, v in enumerate(sound.variables)
            if not v.is_circular
        }
        rows = filled[day, :, site].reshape(len(day), 24 * columns.shape[2])
        return cls(pl.DataFrame(key), pl.DataFrame(named).fill_nan(None), rows)


def regimes(case: StudyCase) -> list[ResultTable]:
    span, calendar = case.like, case.work.calendar
    named = calendar.days(span.first, span.last) if span else []
    days = Days.of(case, calendar.days(min(case.days + named), max(case.days + named)))
    if len(np.unique(days.rows, axis=0)) < FEWEST_ROWS:
        raise case.requirement_error(
            f"{FEWEST_ROWS} different days of sites, with three quarters of their readings"
        )
    likeness = [_likeness(case, days, span)] if span else []
    rows = days.key
    for method in case.methods:
        case.work.progress(f"clustering {len(rows):,} days by {method}")
        rows = rows.with_columns(**(_by_codes if method == "autoencoder" else _by_maps)(days.rows))
    long = rows.unpivot(
        case.methods, index=["site_id", "day"], variable_name="method", value_name="cluster"
    )
    kinds = (
        long.hstack(pl.concat([days.means] * len(case.methods)) if days.means.width else [])
        .group_by("method", "cluster")
        .agg(pl.len().alias("days"), pl.selectors.float().mean())
        .sort("method", "cluster")
    )
    plot = _calendar(long.sort("cluster").cast({"cluster": pl.String}), "cluster", "method")
    unusual = rows.sort("error", descending=True).head(10) if "error" in rows else rows.head(10)
    return [
        ResultTable("Sites' days by cluster", ABOUT, rows, plot, unusual),
        ResultTable("The clusters", KINDS, kinds, suffix="clusters"),
        *likeness,
    ]


def _calendar(rows: pl.DataFrame, color: str, facet: str | None = None) -> str:
    panels = rows[facet].n_unique() if facet else 1
    height = 140 + panels * (60 + 18 * rows["site_id"].n_unique())
    roles = {"x": "day", "y": "site_id", "color": color, "symbol": color, "facet_row": facet}
    return plot_json(px.scatter, rows, height, render_mode="svg", **roles)


def _sample(rows: FloatArray) -> FloatArray:
    return np.random.default_rng(0).permutation(rows)[:MOST_ROWS]


def _by_size(labels: IntArray) -> IntArray:
    return np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels] + 1


def _by_codes(rows: FloatArray) -> dict[str, pl.Series]:
    """In as many clusters as stand best apart."""
    model = train_autoencoder(_sample(rows), WIDTHS, ITERATIONS)
    codes = model.encode(rows)
    counts = range(FEWEST_CLUSTERS, MOST_CLUSTERS + 1)
    tried = [KMeans(count, n_init=3, random_state=0).fit_predict(codes) for count in counts]
    best = max(
        tried,
        key=lambda labels: silhouette_score(codes, labels, sample_size=MOST_ROWS, random_state=0),
    )
    errors = np.abs(model.reconstruct(rows) - rows).mean(axis=1)
    return {"autoencoder": pl.Series(_by_size(best)), "error": pl.Series(errors)}


def _by_maps(rows: FloatArray) -> dict[str, pl.Series]:
    maps = grow_maps(GhsomRows(rows, np.zeros((len(rows), 0), np.int64)), [], TAU1, TAU2)
    paths: list[list[str]] = [[] for _ in rows]
    for each in maps:
        for member, neuron in zip(each.members, _by_size(each.owner), strict=True):
            paths[member].append(str(neuron))
    return {
        "ghsom": pl.Series(_by_size(maps[0].owner)),
        "ghsom_path": pl.Series(list(map("/".join, paths))),
    }


def _likeness(case: StudyCase, days: Days, span: DaySpan) -> ResultTable:
    ids = case.network.sites.ids
    if span.site_id is not None and span.site_id not in ids:
        raise InputError(
            f'--like: "{span.site_id}" is not among the sites studied. {suggest(span.site_id, ids)}'
        )
    is_in = pl.col("day").is_between(span.first, span.last) & pl.col("site_id").is_in(
        [span.site_id] if span.site_id else ids
    )
    is_named = days.key.select(is_in).to_series().to_numpy()
    if is_named.sum() < FEWEST_NAMED:
        raise InputError(
            f"--like: that is {is_named.sum()} whole days of sites, and it takes {FEWEST_NAMED} to "
            "learn from. Name a longer span."
        )
    case.work.progress("learning the named days")
    fold = np.where(is_named, np.cumsum(is_named) % FOLDS, -1)
    errors = np.empty((FOLDS, len(fold)))
    for held in range(FOLDS):
        model = train_autoencoder(_sample(days.rows[is_named & (fold != held)]), WIDTHS, ITERATIONS)
        errors[held] = np.abs(model.reconstruct(days.rows) - days.rows).mean(axis=1)
    error = np.where(is_named, errors[fold, np.arange(len(fold))], errors.mean(axis=0))
    rows = days.key.with_columns(
        error=error, is_named=is_named, is_like=error <= np.quantile(error[is_named], RECOGNIZED)
    )
    verdict = (
        pl.when("is_named")
        .then(pl.lit("named"))
        .when("is_like")
        .then(pl.lit("like them"))
        .otherwise(pl.lit("other"))
    )
    plot = _calendar(rows.with_columns(verdict=verdict).sort("verdict"), "verdict")
    rows = rows.sort("is_named", "error")
    return ResultTable(
        "Days like the named ones",
        LIKE,
        rows,
        plot,
        rows.filter("is_like", ~pl.col("is_named")),
        "like",
    )
