"""The study `changes`: how well each method finds a step injected into real readings."""

from collections.abc import Iterator
from datetime import date
from typing import Any

import numpy as np
import plotly.express as px
import polars as pl

from geo_pipeline.changes.watched_variables import WatchedVariable, watched_variables
from geo_pipeline.changes.window_method import WindowMethod
from geo_pipeline.config.registry import CHANGE_METHODS
from geo_pipeline.evaluate.case import StudyCase
from geo_pipeline.evaluate.results import ResultTable, plot_json, table
from geo_pipeline.evaluate.scores import share
from geo_pipeline.stages.change_windows import change_method, change_windows

# The keys of `[changes]` for each name that `--methods` accepts.
SETTINGS = {
    name + suffix: {"method": name, **keys}
    for name, method in CHANGE_METHODS.items()
    for suffix, keys in method.study_variants.items()
}
METHODS = tuple(SETTINGS)
SLOW = tuple(
    name + suffix for name, method in CHANGE_METHODS.items() for suffix in method.slow_variants
)
# The step is this many times the smallest change that `auto` reports.
STEP_FACTOR = 2.5
# One site in this many gets a step.
SITES_PER_STEP = 3
# A step counts as found if a change is reported within this many days.
MAX_DELAY_DAYS = 14
MIN_TEST_DAYS = 7
ABOUT = (
    "At every third site, {variable} steps up or down by {size} on {day}. The column found is the "
    "share of these sites with a change in the next two weeks. by_chance is the same share of the "
    "other sites. false_a_month counts all other changes, per site and 30 days. Some of those "
    "changes may be real."
)


def changes(case: StudyCase) -> list[ResultTable]:
    """Return each method's share of found steps, its delay and its false alarms."""
    network = case.network
    candidates = watched_variables(network.settings.kind, network.variables_of("measured"))
    if not candidates:
        raise case.requirement_error("a measured variable that is watched for changes")
    if len(case.days) < MIN_TEST_DAYS:
        raise case.requirement_error(f"{MIN_TEST_DAYS} days to test on, after the training days")
    watched, day = candidates[0], case.days[len(case.days) // 3]
    values = case.readings(case.days, "measured").only(watched.variable.__eq__).values
    sites = [
        site
        for site, series in zip(network.sites.ids, values[:, :, 0].T, strict=True)
        if np.isfinite(series).mean() > 0.5
    ]
    if not sites:
        raise case.requirement_error(
            f"readings of {watched.variable.name} on its days. Choose other days with --to"
        )
    signs = {site: (-1) ** (n + 1) for n, site in enumerate(sites[::SITES_PER_STEP])}
    stepped = case.with_hourly_values(day, _stepped_value(watched, signs))
    rows = table(
        [
            {"method": method}
            | _scores(set(_found_changes(stepped, method)), sites, set(signs), day, case.days)
            for method in case.methods
        ]
    )
    size = STEP_FACTOR * watched.min_size
    size_text = f"{size:.0%}" if watched.is_share else watched.variable.show(size)
    about = ABOUT.format(variable=watched.variable.name, size=size_text, day=day)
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


def _stepped_value(watched: WatchedVariable, signs: dict[str, int]) -> pl.Expr:
    """Return the hourly value with a step up or down at each site in `signs`."""
    sign = pl.col("site_id").replace_strict(signs, default=0).fill_null(0)
    step = sign * STEP_FACTOR * watched.min_size * (pl.col("variable") == watched.variable.name)
    return pl.col("value") * (1 + step) if watched.is_share else pl.col("value") + step


def _found_changes(case: StudyCase, name: str) -> Iterator[tuple[str, date]]:
    """Yield the site of each change, and the day whose readings revealed the change."""
    case.work.progress(name)
    work = case.with_settings(changes=SETTINGS[name])
    method = change_method(work)
    if isinstance(method, WindowMethod):
        # Without refits, the result does not depend on where the refit days fall in the test days.
        for day, windows in zip(case.days, method.windows_without_refits(case.days), strict=True):
            yield from ((window.site_id, day) for window in windows if window.is_change)
    else:
        for day in case.days:
            yield from change_windows(work, day).load().filter("is_change")["site_id", "day"].rows()


def _scores(
    found: set[tuple[str, date]], sites: list[str], stepped: set[str], step: date, days: list[date]
) -> dict[str, Any]:
    delays: dict[str, int] = {}
    for site, day in sorted(found):
        if site in sites and 0 <= (day - step).days < MAX_DELAY_DAYS:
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
