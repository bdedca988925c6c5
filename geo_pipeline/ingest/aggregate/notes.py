"""What there is to say about an hour's samples."""

from collections.abc import Mapping
from enum import IntEnum

import polars as pl

from geo_pipeline.core.variables import Variable


class Flag(IntEnum):
    none = 0
    too_few = 1
    not_whole = 2
    coarse = 3
    opposite = 4
    interpolated = 5
    reset = 6
    rollover = 7
    dropout = 8
    jump = 9
    gap = 10


WORDS = {
    Flag.too_few: "too few for an hour",
    Flag.not_whole: "the sum would not be whole",
    Flag.coarse: "the reading covers more than an hour",
    Flag.opposite: "opposite directions have no mean",
    Flag.interpolated: "between coarser forecasts",
    Flag.reset: "the counter was reset",
    Flag.rollover: "the counter rolled over",
    Flag.dropout: "the counter dropped out and came back",
    Flag.jump: "the counter jumped",
    Flag.gap: "the counter's readings do not span the hour",
}


def with_notes(hours: pl.DataFrame, variables: Mapping[str, Variable]) -> pl.DataFrame:
    """Add `note`, which is null for an hour that has all its samples."""

    def note(
        name: str, samples: int, due: int | None, dropped: int, worst: float, flag: int
    ) -> str:
        parts = [f"{samples} of {due} samples"] if due and due > max(samples, 1) else []
        if dropped:
            such_as = variables[name].show(worst)
            parts.append(
                f"{dropped} impossible, such as {such_as}"
                if dropped > 1
                else f"{such_as} is impossible"
            )
        return "; ".join([*parts, *([WORDS[Flag(flag)]] if flag else [])])

    is_odd = (pl.col("samples") < pl.col("samples_due")) | (pl.col("flag") != Flag.none)
    places = hours.select(pl.arg_where(is_odd | (pl.col("dropped") > 0))).to_series()
    odd = hours[places].select(
        "variable", "samples", "samples_due", "dropped", "impossible", "flag"
    )
    notes = pl.Series([note(*row) or None for row in odd.iter_rows()], dtype=pl.String)
    blank = pl.repeat(None, len(hours), dtype=pl.String, eager=True)
    return hours.with_columns(note=blank.scatter(places, notes))
