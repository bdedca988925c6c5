"""Hours that several sources give for one site and variable.

Sources may sample at different rates, so they meet as hours and not as samples: otherwise a
portal's hourly sums would be added to the logger's that they came from.
"""

from collections.abc import Sequence

import polars as pl

from geo_pipeline.core.variables import Variable
from geo_pipeline.ingest.aggregate.hourly_values import HOURS, Conflict, conflicts
from geo_pipeline.ingest.aggregate.notes import Flag
from geo_pipeline.ingest.aggregate.sorted_samples import Stream

KEY = ["site", "hour"]
# Two sources agree if they differ by less than this share, as after a change of unit.
AGREEMENT = 1e-4


def join_sources(
    found: Sequence[tuple[Stream, pl.DataFrame]], variable: Variable, own: tuple[int, int]
) -> tuple[pl.DataFrame, list[Conflict]]:
    """The fullest hour counts, and of equally full ones the last source's.

    Where one source ends within an hour and another takes over, their samples are pooled.
    """
    if len(found) == 1:
        return found[0][1], []
    hours = pl.concat(
        rows.with_columns(
            begin=stream.moments[rows["first"].to_numpy()],
            end=stream.moments[rows["last"].to_numpy()],
        )
        for stream, rows in found
    )
    is_shared = pl.struct(KEY).is_duplicated()
    share = (pl.col("samples") / pl.col("samples_due")).fill_null(1)
    shared = hours.filter(is_shared).with_columns(share=share)
    can_pool = variable.aggregate in ("mean", "sum")
    follows = (pl.col("begin").sort().shift(-1) > pl.col("end").sort()).all()
    is_handover = (follows & (pl.col("share") < 1).all()).over(KEY) & can_pool
    rivals = shared.filter(~is_handover).sort(pl.col("value").is_not_null(), "share", "source")
    winners = rivals.unique(KEY, keep="last")
    parts = [hours.filter(~is_shared), winners, _pooled(shared.filter(is_handover), variable)]
    joined = pl.concat(part.select(HOURS.names()).cast(HOURS) for part in parts).sort(KEY)

    pairs = rivals.join(winners, KEY, suffix="_kept")
    apart = (pl.col("value") - pl.col("value_kept")).abs()
    pairs = pairs.filter(
        apart > AGREEMENT * pl.col("value_kept").abs() + 1e-9,
        pl.col("begin").is_between(*own, closed="left"),
    )
    rejected, streams = [], {stream.reports[0].source: stream for stream, _ in found}
    for (loser, winner), rows in pairs.group_by("source", "source_kept"):
        lost, won = (
            zip(
                streams[source].origins(rows[f"first{suffix}"].to_numpy()),
                [f"{value:.6g}" for value in rows[f"value{suffix}"]],
                strict=True,
            )
            for source, suffix in ((loser, ""), (winner, "_kept"))
        )
        what = f"the hour's {variable.name}"
        rejected += conflicts(what, rows["begin"], lost, won, "for the hour that begins")
    return joined, rejected


def _pooled(parts: pl.DataFrame, variable: Variable) -> pl.DataFrame:
    partial, samples, share = pl.col("partial"), pl.col("samples"), pl.col("share").sum()
    value = partial.sum() if variable.is_amount else (partial * samples).sum() / samples.sum()
    is_enough = share >= (1 - 1e-9 if variable.is_amount else 0.5)
    short = Flag.not_whole if variable.is_amount else Flag.too_few
    return parts.group_by(KEY).agg(
        pl.sum("samples", "dropped"),
        pl.max("span", "impossible", "label", "source", "first", "last"),
        value=pl.when(is_enough).then(value),
        partial=value,
        samples_due=pl.max_horizontal(samples.sum(), (samples.sum() / share).round().fill_nan(0)),
        flag=pl.when(is_enough).then(Flag.none.value).otherwise(short.value),
    )
