"""The study `regimes`: cluster the days of all sites, and find days similar to named days."""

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
from geo_pipeline.models.neural.stacked_autoencoder import train_autoencoder, training_sample

METHODS = ("autoencoder", "ghsom")
# The auto-encoder's hidden layers, and its limit on training iterations.
WIDTHS, ITERATIONS = (24, 6), 300
# GHSOM's thresholds for the width of a map and for the depth.
TAU1, TAU2 = 0.2, 0.1
MIN_CLUSTERS, MAX_CLUSTERS = 3, 8
# The silhouette score takes quadratic time, so it uses a sample of this many rows.
SILHOUETTE_ROWS = 4000
# A site's day is left out if more than this share of its readings is missing.
MAX_GAP_SHARE = 0.25
# The site-days that the study needs in all, and within the span of `--like`.
MIN_ROWS, MIN_NAMED_ROWS = 20, 6
# The named days are cross-validated in FOLDS parts. A day is similar to the named days if its
# error is at most this quantile of their errors.
FOLDS, SIMILAR_QUANTILE = 3, 0.9
DAYS_TEXT = (
    "A row is one day of one site: 24 hours of each measured variable, scaled by that site's "
    "range. The column autoencoder is the k-means cluster of the day's embedding. The column error "
    "is the reconstruction error, which is high for an unusual day. The column ghsom is the "
    "nearest neuron of the top map, and ghsom_path continues through the lower maps. Cluster 1 is "
    "the largest."
)
CLUSTERS_TEXT = "The table shows the number of days in each cluster, and their mean readings."
SIMILAR_TEXT = (
    "Auto-encoders are trained on the named days only. A day is similar to the named days if its "
    f"reconstruction error is at most the {SIMILAR_QUANTILE:.0%} quantile of their errors. Each "
    "named day's error comes from a model that was not trained on that day."
)


@dataclass(frozen=True)
class SiteDays:
    """The nearly complete days of all sites, with one row per site and day.

    `key` has the site and the day, and `means` has the mean readings. `rows` has the 24 hours of
    each variable, scaled to 0..1.
    """

    key: pl.DataFrame
    means: pl.DataFrame
    rows: FloatArray

    @classmethod
    def of(cls, case: StudyCase, days: list[date]) -> Self:
        """Return the nearly complete days among `days`, with their gaps filled."""
        valid = plausible(case.readings(days, case.network.passes[0]), weather=True)
        valid = valid.only(lambda variable: not variable.is_category)
        if not valid.variables:
            raise case.requirement_error("a variable that is not a category")
        columns = stack(weather_columns(valid))
        low, high = stats.trimmed_range(columns)
        table = by_day_and_hour(valid.hours, stats.ratio(columns - low, high - low).clip(0, 1))
        usual = stats.median(table)
        # Values that a site rarely has are not gaps. Examples are a sensor that it does not have,
        # and the nights of a logger that switches off.
        present = np.isfinite(table).mean(axis=0)
        is_expected = present >= present.max(axis=(0, 2), keepdims=True) / 2
        gaps = stats.mean(np.where(is_expected, np.isnan(table), np.nan), (1, 3))
        day, site = np.nonzero(gaps <= MAX_GAP_SHARE)
        filled = coalesce(table, usual, stats.median(usual, 1)[:, None], 0)
        means = stats.mean(by_day_and_hour(valid.hours, valid.values), 1)[day, site]
        key = {"site_id": pl.Series(valid.sites.ids)[site], "day": pl.Series(days)[day]}
        named = {
            f"mean {v.name}": means[:, n]
            for n, v in enumerate(valid.variables)
            if not v.is_circular
        }
        rows = filled[day, :, site].reshape(len(day), 24 * columns.shape[2])
        return cls(pl.DataFrame(key), pl.DataFrame(named).fill_nan(None), rows)


def regimes(case: StudyCase) -> list[ResultTable]:
    """Return tables of each day's cluster, of the clusters, and of the days similar to `--like`."""
    span, calendar = case.like, case.work.calendar
    named = calendar.days(span.first, span.last) if span else []
    days = SiteDays.of(case, calendar.days(min(case.days + named), max(case.days + named)))
    if len(np.unique(days.rows, axis=0)) < MIN_ROWS:
        raise case.requirement_error(
            f"{MIN_ROWS} different site-days that are at least {1 - MAX_GAP_SHARE:.0%} complete"
        )
    similar = [_similar_days(case, days, span)] if span else []
    rows = days.key
    for method in case.methods:
        case.work.progress(f"clustering {len(rows):,} days by {method}")
        cluster = _autoencoder_clusters if method == "autoencoder" else _ghsom_clusters
        rows = rows.with_columns(**cluster(days.rows))
    long = rows.unpivot(
        case.methods, index=["site_id", "day"], variable_name="method", value_name="cluster"
    )
    clusters = (
        long.hstack(pl.concat([days.means] * len(case.methods)) if days.means.width else [])
        .group_by("method", "cluster")
        .agg(pl.len().alias("days"), pl.selectors.float().mean())
        .sort("method", "cluster")
    )
    plot = _calendar_plot(long.sort("cluster").cast({"cluster": pl.String}), "cluster", "method")
    unusual = rows.sort("error", descending=True).head(10) if "error" in rows else rows.head(10)
    return [
        ResultTable("Sites' days by cluster", DAYS_TEXT, rows, plot, unusual),
        ResultTable("The clusters", CLUSTERS_TEXT, clusters, suffix="clusters"),
        *similar,
    ]


def _calendar_plot(rows: pl.DataFrame, color: str, facet: str | None = None) -> str:
    """Return a plot of days against sites, coloured by one column."""
    panels = rows[facet].n_unique() if facet else 1
    height = 140 + panels * (60 + 18 * rows["site_id"].n_unique())
    roles = {"x": "day", "y": "site_id", "color": color, "symbol": color, "facet_row": facet}
    return plot_json(px.scatter, rows, height, render_mode="svg", **roles)


def _numbered_by_size(labels: IntArray) -> IntArray:
    """Return the cluster labels renumbered from 1, the largest cluster first."""
    return np.argsort(np.argsort(-np.bincount(labels), kind="stable"))[labels] + 1


def _autoencoder_clusters(rows: FloatArray) -> dict[str, pl.Series]:
    """Return each row's k-means cluster of embeddings, and its reconstruction error.

    The number of clusters is the one with the best silhouette score.
    """
    model = train_autoencoder(training_sample(rows), WIDTHS, ITERATIONS)
    embeddings = model.encode(rows)
    counts = range(MIN_CLUSTERS, MAX_CLUSTERS + 1)
    tried = [KMeans(count, n_init=3, random_state=0).fit_predict(embeddings) for count in counts]
    best = max(
        tried,
        key=lambda labels: silhouette_score(
            embeddings, labels, sample_size=SILHOUETTE_ROWS, random_state=0
        ),
    )
    errors = model.error(rows)
    return {"autoencoder": pl.Series(_numbered_by_size(best)), "error": pl.Series(errors)}


def _ghsom_clusters(rows: FloatArray) -> dict[str, pl.Series]:
    """Return each row's neuron in the top map, and its path of neurons through all maps."""
    maps = grow_maps(GhsomRows(rows, np.zeros((len(rows), 0), np.int64)), [], TAU1, TAU2)
    paths: list[list[str]] = [[] for _ in rows]
    for each in maps:
        for member, neuron in zip(each.members, _numbered_by_size(each.winner), strict=True):
            paths[member].append(str(neuron))
    return {
        "ghsom": pl.Series(_numbered_by_size(maps[0].winner)),
        "ghsom_path": pl.Series(list(map("/".join, paths))),
    }


def _similar_days(case: StudyCase, days: SiteDays, span: DaySpan) -> ResultTable:
    """Return a table that says which days are similar to the days of `span`."""
    ids = case.network.sites.ids
    if span.site_id is not None and span.site_id not in ids:
        raise InputError(
            f'--like: "{span.site_id}" is not among the sites studied. {suggest(span.site_id, ids)}'
        )
    is_in = pl.col("day").is_between(span.first, span.last) & pl.col("site_id").is_in(
        [span.site_id] if span.site_id else ids
    )
    is_named = days.key.select(is_in).to_series().to_numpy()
    if is_named.sum() < MIN_NAMED_ROWS:
        raise InputError(
            f"--like: the span has {is_named.sum()} complete site-days, but training needs "
            f"{MIN_NAMED_ROWS}. Name a longer span."
        )
    case.work.progress("learning the named days")
    fold = np.where(is_named, np.cumsum(is_named) % FOLDS, -1)
    errors = np.empty((FOLDS, len(fold)))
    for held in range(FOLDS):
        model = train_autoencoder(
            training_sample(days.rows[is_named & (fold != held)]), WIDTHS, ITERATIONS
        )
        errors[held] = model.error(days.rows)
    error = np.where(is_named, errors[fold, np.arange(len(fold))], errors.mean(axis=0))
    rows = days.key.with_columns(
        error=error,
        is_named=is_named,
        is_like=error <= np.quantile(error[is_named], SIMILAR_QUANTILE),
    )
    label = (
        pl.when("is_named")
        .then(pl.lit("named"))
        .when("is_like")
        .then(pl.lit("like them"))
        .otherwise(pl.lit("other"))
    )
    plot = _calendar_plot(rows.with_columns(verdict=label).sort("verdict"), "verdict")
    rows = rows.sort("is_named", "error")
    return ResultTable(
        "Days like the named ones",
        SIMILAR_TEXT,
        rows,
        plot,
        rows.filter("is_like", ~pl.col("is_named")),
        "like",
    )
