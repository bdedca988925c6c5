"""Group bad hours into episodes, and find the episodes that raise an alert on a given day."""

from dataclasses import dataclass, field
from datetime import date

import polars as pl
from polars import col

SERIES = ["site_id", "variable"]


@dataclass(frozen=True)
class EpisodeRule:
    """When bad hours raise an alert."""

    min_hours: int
    """An episode raises its alert when it has this many bad hours."""
    gap_hours: int
    """An episode continues across up to this many normal hours."""
    recovery_hours: int
    """After an alert, the next alert needs this many normal hours without a bad hour among them."""
    weight: pl.Expr = field(default_factory=lambda: pl.repeat(1, pl.len()))
    """How much each bad hour counts towards `min_hours`."""


def new_episodes(
    rows: pl.DataFrame, day: date, is_bad: pl.Expr, is_normal: pl.Expr, rule: EpisodeRule
) -> pl.DataFrame:
    """Return the bad hours of each episode that raises an alert on `day`, numbered by `episode`.

    `rows` are the hours of `day` and of the days before. An hour may be neither bad nor normal.
    """
    rows = rows.with_columns(is_bad=is_bad.fill_null(False), is_normal=is_normal.fill_null(False))
    rows = rows.join(rows.filter("is_bad", day=day), SERIES, "semi").sort(*SERIES, "time")
    bad = rows.with_columns(normal_so_far=col("is_normal").cum_sum().over(SERIES)).filter("is_bad")
    normal_between = col("normal_so_far").diff().over(SERIES)
    bad = bad.with_columns(
        episode=(normal_between > rule.gap_hours).fill_null(True).cum_sum(),
        recoveries=(normal_between >= rule.recovery_hours).fill_null(True).cum_sum(),
    )
    long_enough = bad.filter(rule.weight.cum_sum().over("episode") >= rule.min_hours)
    new = long_enough.unique("recoveries", keep="first").filter(day=day)
    return bad.join(new, "episode", "semi", maintain_order="left")
