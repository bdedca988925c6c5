"""Interpolate weather forecasts that have a value only every few hours."""

import numpy as np
import polars as pl

from geo_pipeline.core.variables import Variable
from geo_pipeline.ingest.aggregate.hourly_values import with_all_columns
from geo_pipeline.ingest.aggregate.notes import HourFlag
from geo_pipeline.ingest.aggregate.timeline import HourGrid
from geo_pipeline.ingest.parse.file_reader import MAX_UPSAMPLED_GAP
from geo_pipeline.text.clocks import HOUR

SITE_DAY = ["site", "day"]


def upsample(hours: pl.DataFrame, variable: Variable, grid: HourGrid) -> pl.DataFrame:
    """Return the hours, with the hours between coarse forecast steps filled in.

    Values between two steps are interpolated linearly. Hours before a day's first step or after its
    last step get that step's value. A day that has two consecutive hours is left alone, because the
    repair stage fills gaps in hourly forecasts. A day never uses the next day, whose forecast may
    not have arrived.
    """
    with_value = hours.drop_nulls("value")
    with_value = with_value.with_columns(day=grid.days[with_value["hour"].to_numpy()])
    gaps = pl.col("hour").diff()
    days = with_value.group_by(SITE_DAY).agg(step=gaps.min(), widest=gaps.max(), count=pl.len())
    days = days.filter(
        pl.col("step") > 1, pl.col("widest") <= MAX_UPSAMPLED_GAP // HOUR, pl.col("count") > 2
    )
    if days.is_empty():
        return hours
    all_hours = pl.DataFrame({"day": grid.days, "hour": np.arange(len(grid.days))})
    rows = (
        days.join(all_hours, "day")
        .join(with_value, [*SITE_DAY, "hour"], "left")
        .sort("site", "hour")
    )

    def filled(value: pl.Expr) -> pl.Expr:
        return value.forward_fill().backward_fill().over(SITE_DAY)

    value, label = pl.col("value"), filled(pl.col("label"))
    if variable.is_circular:
        east, north = (
            filled(part.interpolate()) for part in (value.radians().sin(), value.radians().cos())
        )
        between = pl.arctan2(east, north).degrees().round(8) % 360
    else:
        between = filled(value if variable.is_category else value.interpolate())
    given = pl.when(value.is_not_null()).then("hour")
    reach = pl.min_horizontal(
        pl.col("hour") - given.forward_fill().over(SITE_DAY),
        given.backward_fill().over(SITE_DAY) - pl.col("hour"),
    )
    new = (
        rows.select(
            "site",
            "hour",
            "widest",
            source=filled(pl.col("source")),
            reach=reach,
            value=between,
            label=label,
        )
        .filter(pl.col("reach") < pl.col("widest"))
        .join(hours, ["site", "hour"], "anti")
        .with_columns(samples=0, flag=HourFlag.interpolated.value)
    )
    return pl.concat([hours, with_all_columns(new)]).sort("site", "hour")
