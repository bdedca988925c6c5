"""Combine the hours that several sources give for the same site and variable.

Sources may have different sampling rates, so they are combined as hours and not as samples.
Otherwise a portal's hourly sums would be added to the logger's samples that they came from.
"""

from collections.abc import Sequence

import polars as pl

from geo_pipeline.core.variables import Variable
from geo_pipeline.ingest.aggregate.hourly_values import HOURS_SCHEMA, Conflict, conflict_rows
from geo_pipeline.ingest.aggregate.notes import HourFlag
from geo_pipeline.ingest.aggregate.sorted_samples import SortedSamples

KEY = ["site", "hour"]
# Two sources agree if they differ by less than this fraction, as after a conversion of units.
AGREEMENT = 1e-4


def join_sources(
    found: Sequence[tuple[SortedSamples, pl.DataFrame]],
    variable: Variable,
    time_range: tuple[int, int],
) -> tuple[pl.DataFrame, list[Conflict]]:
    """Return one row for each site and hour, and the overridden hours within `time_range`.

    The source with the most complete hour wins, and the last source wins a tie. If one source ends
    within an hour and another continues, their samples are pooled.
    """
    if len(found) == 1:
        return found[0][1], []
    hours = pl.concat(
        rows.with_columns(
            begin=series.times[rows["first"].to_numpy()],
            end=series.times[rows["last"].to_numpy()],
        )
        for series, rows in found
    )
    is_shared = pl.struct(KEY).is_duplicated()
    share = (pl.col("samples") / pl.col("samples_due")).fill_null(1)
    shared = hours.filter(is_shared).with_columns(share=share)
    can_pool = variable.aggregate in ("mean", "sum")
    follows = (pl.col("begin").sort().shift(-1) > pl.col("end").sort()).all()
    is_handover = (follows & (pl.col("share") < 1).all()).over(KEY) & can_pool
    competing = shared.filter(~is_handover).sort(pl.col("value").is_not_null(), "share", "source")
    winners = competing.unique(KEY, keep="last")
    parts = [hours.filter(~is_shared), winners, _pooled(shared.filter(is_handover), variable)]
    parts = [part.select(HOURS_SCHEMA.names()).cast(HOURS_SCHEMA) for part in parts]
    joined = pl.concat(parts).sort(KEY)

    pairs = competing.join(winners, KEY, suffix="_kept")
    apart = (pl.col("value") - pl.col("value_kept")).abs()
    pairs = pairs.filter(
        apart > AGREEMENT * pl.col("value_kept").abs() + 1e-9,
        pl.col("begin").is_between(*time_range, closed="left"),
    )
    rejected, by_source = [], {series.reports[0].source: series for series, _ in found}
    for (loser, winner), rows in pairs.group_by("source", "source_kept"):
        lost, won = (
            zip(
                by_source[source].origins(rows[f"first{suffix}"].to_numpy()),
                [f"{value:.6g}" for value in rows[f"value{suffix}"]],
                strict=True,
            )
            for source, suffix in ((loser, ""), (winner, "_kept"))
        )
        what = f"the hour's {variable.name}"
        rejected += conflict_rows(what, rows["begin"], lost, won, "for the hour that begins")
    return joined, rejected


def _pooled(parts: pl.DataFrame, variable: Variable) -> pl.DataFrame:
    """Return one row for each hour in which one source ends and another continues."""
    partial, samples, share = pl.col("partial"), pl.col("samples"), pl.col("share").sum()
    value = partial.sum() if variable.is_amount else (partial * samples).sum() / samples.sum()
    is_enough = share >= (1 - 1e-9 if variable.is_amount else 0.5)
    short = HourFlag.not_whole if variable.is_amount else HourFlag.too_few
    return parts.group_by(KEY).agg(
        pl.sum("samples", "dropped"),
        pl.max("span", "impossible", "gap_total", "gap_hours", "label", "source", "first", "last"),
        value=pl.when(is_enough).then(value),
        partial=value,
        samples_due=pl.max_horizontal(samples.sum(), (samples.sum() / share).round().fill_nan(0)),
        flag=pl.when(is_enough).then(HourFlag.none.value).otherwise(short.value),
    )
