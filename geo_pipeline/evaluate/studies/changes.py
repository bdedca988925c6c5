"""The study `changes`: how well each method finds a step that was planted in real readings."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
import plotly.express as px
import polars as pl

from geo_pipeline.changes.monitor import Monitor
from geo_pipeline.changes.watched_variables import WatchedVariable, watched_variables
from geo_pipeline.evaluate.case import StudyCase
from geo_pipeline.evaluate.results import ResultTable, plot_json, table
from geo_pipeline.evaluate.scores import share
from geo_pipeline.stages.change_windows import change_windows, lasting_values

SETTINGS: dict[str, dict[str, str]] = {
    "auto": {"method": "auto"},
    "echad": {"method": "echad", "embedding": "pca"},
    "echad_autoencoder": {"method": "echad", "embedding": "autoencoder"},
    **{name: {"method": name} for name in ("isolation_forest", "lof", "one_class_svm")},
}
METHODS = tuple(SETTINGS)
# It is fitted for every site and day.
SLOW = ("echad_autoencoder",)
# The step is so many times the least that `auto` tells of.
SIZE, EVERY, IN_TIME_DAYS, FEWEST_DAYS = 2.5, 3, 14, 7
ABOUT = (
    "At every third site, {variable} steps up or down by {size} on {day}. found is the share of "
    "them with a change in the two weeks from then, and by_chance the same of the other sites. "
    "false_a_month counts all other changes, for each site and 30 days; real ones are among them."
)


def changes(case: StudyCase) -> list[ResultTable]:
    network = case.network
    if not (subjects := watched_variables(network.settings.kind, network.variables_of("measured"))):
        raise case.requirement_error("a measured variable that changes are watched in")
    if len(case.days) < FEWEST_DAYS:
        raise case.requirement_error(
            f"{FEWEST_DAYS} days to test on, after those that it learns from"
        )
    subject, day = subjects[0], case.days[len(case.days) // 3]
    seen = case.readings(case.days, "measured").only(subject.variable.__eq__).values
    sites = [
        site
        for site, own in zip(network.sites.ids, seen[:, :, 0].T, strict=True)
        if np.isfinite(own).mean() > 0.5
    ]
    if not sites:
        raise case.requirement_error(
            f"readings of {subject.variable.name} on its days. Choose others with --to"
        )
    signs = {site: (-1) ** (n + 1) for n, site in enumerate(sites[::EVERY])}
    stepped = case.with_hourly_values(day, _step(subject, signs))
    rows = table(
        [
            {"method": method}
            | _scores(set(_found(stepped, method)), sites, set(signs), day, case.days)
            for method in case.methods
        ]
    )
    is_share = subject.is_ratio or subject.is_relative
    size = (
        f"{SIZE * subject.least:.0%}" if is_share else subject.variable.show(SIZE * subject.least)
    )
    about = ABOUT.format(variable=subject.variable.name, size=size, day=day)
    plot = plot_json(
        px.scatter,
        rows,
        x="false_a_month",
        y="found",
        color="method",
        symbol="method",
        range_y=(-0.05, 1.05),
    )
    return [ResultTable("Planted steps that were found", about, rows, plot)]


def _step(subject: WatchedVariable, signs: dict[str, int]) -> pl.Expr:
    step = pl.col("site_id").replace_strict(signs, default=0).fill_null(0) * SIZE * subject.least
    step *= pl.col("variable") == subject.variable.name
    return (
        pl.col("value") * (1 + step)
        if subject.is_ratio or subject.is_relative
        else pl.col("value") + step
    )


def _found(case: StudyCase, method: str) -> Iterator[tuple[str, date]]:
    """Each change's site, and the day whose readings revealed it."""
    case.work.progress(method)
    work = case.with_settings(changes=SETTINGS[method])
    if method == "auto":
        for day in case.days:
            yield from change_windows(work, day).load().filter("is_change")["site_id", "day"].rows()
        return
    settings = work.network.settings.changes
    monitor = Monitor(
        lasting_values(work, work.calendar.before(case.days[0], settings.window_days)), settings
    )
    for day in case.days:
        yield from (
            (each.site_id, day)
            for each in monitor.add(lasting_values(work, [day]))
            if each.is_change
        )


def _scores(
    found: set[tuple[str, date]], sites: list[str], stepped: set[str], step: date, days: list[date]
) -> dict[str, Any]:
    delays: dict[str, int] = {}
    for site, day in sorted(found):
        if site in sites and 0 <= (day - step).days < IN_TIME_DAYS:
            delays.setdefault(site, (day - step).days + 1)
    hits = [delay for site, delay in delays.items() if site in stepped]
    others = sum(site in sites for site, _ in found) - len(hits)
    return {
        "planted": len(stepped),
        "found": share(len(hits), len(stepped)),
        "by_chance": share(len(delays) - len(hits), len(sites) - len(stepped)),
        "days_to_find": float(np.median(hits)) if hits else np.nan,
        "false_a_month": 30 * others / (len(sites) * len(days)),
    }
