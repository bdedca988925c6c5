"""The `note` column of hourly readings, which explains missing samples and counter events."""

from collections.abc import Mapping
from enum import IntEnum

import polars as pl

from geo_pipeline.core.variables import Variable


class HourFlag(IntEnum):
    """Why an hour has no value, or how its value was made. The store holds these numbers."""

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
    short_time = 11


FLAG_TEXTS = {
    HourFlag.too_few: "too few for an hour",
    HourFlag.not_whole: "the sum would not be whole",
    HourFlag.coarse: "the reading covers more than an hour",
    HourFlag.opposite: "opposite directions have no mean",
    HourFlag.interpolated: "between coarser forecasts",
    HourFlag.reset: "the counter was reset",
    HourFlag.rollover: "the counter rolled over",
    HourFlag.dropout: "the counter dropped out and came back",
    HourFlag.jump: "the counter jumped",
    HourFlag.gap: "the counter's readings do not span the hour",
    HourFlag.short_time: "the value is known for less than half of the hour",
}


def with_notes(hours: pl.DataFrame, variables: Mapping[str, Variable]) -> pl.DataFrame:
    """Return the hours with a `note` column, which is null for an ordinary, complete hour."""

    def note(
        name: str, samples: int, due: int | None, dropped: int, example: float, flag: int
    ) -> str:
        parts = [f"{samples} of {due} samples"] if due and due > max(samples, 1) else []
        if dropped and variables[name].is_target and dropped + samples > 1:
            parts.append(f"{dropped} impossible")
        elif dropped:
            such_as = variables[name].show(example)
            parts.append(
                f"{dropped} impossible, such as {such_as}"
                if dropped > 1
                else f"{such_as} is impossible"
            )
        return "; ".join([*parts, *([FLAG_TEXTS[HourFlag(flag)]] if flag else [])])

    needs_note = (pl.col("samples") < pl.col("samples_due")) | (pl.col("flag") != HourFlag.none)
    positions = hours.select(pl.arg_where(needs_note | (pl.col("dropped") > 0))).to_series()
    noted = hours[positions].select(
        "variable", "samples", "samples_due", "dropped", "impossible", "flag"
    )
    notes = pl.Series([note(*row) or None for row in noted.iter_rows()], dtype=pl.String)
    blank = pl.repeat(None, len(hours), dtype=pl.String, eager=True)
    return hours.with_columns(note=blank.scatter(positions, notes))
