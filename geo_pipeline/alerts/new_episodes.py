"""Which runs of bad hours are news on a day."""

from dataclasses import dataclass
from datetime import date

import polars as pl
from polars import col

SERIES = ["site_id", "variable"]


@dataclass(frozen=True)
class EpisodeRule:
    """An episode outlasts `let_up` hours that are well, and counts from its `hours`-th bad one.

    It is no news if another counted before it, with fewer than `recovery` well hours since.
    """

    hours: int
    let_up: int
    recovery: int


def new_episodes(
    rows: pl.DataFrame, day: date, is_bad: pl.Expr, is_well: pl.Expr, patience: EpisodeRule
) -> pl.DataFrame:
    """The bad hours of each episode that comes to count on this day, with a number `episode`.

    `rows` are hours of the days up to it. An hour may be neither bad nor well.
    """
    rows = rows.with_columns(is_bad=is_bad.fill_null(False), is_well=is_well.fill_null(False))
    rows = rows.join(rows.filter("is_bad", day=day), SERIES, "semi").sort(*SERIES, "time")
    bad = rows.with_columns(well=col("is_well").cum_sum().over(SERIES)).filter("is_bad")
    between = col("well").diff().over(SERIES)
    bad = bad.with_columns(
        episode=(between > patience.let_up).fill_null(True).cum_sum(),
        story=(between >= patience.recovery).fill_null(True).cum_sum(),
    )
    counting = bad.filter(pl.int_range(1, pl.len() + 1).over("episode") == patience.hours)
    news = counting.unique("story", keep="first").filter(day=day)
    return bad.join(news, "episode", "semi", maintain_order="left")
