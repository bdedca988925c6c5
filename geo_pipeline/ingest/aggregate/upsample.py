"""Weather forecasts that come every few hours, brought to every hour of their day."""

import numpy as np
import polars as pl

from geo_pipeline.core.variables import Variable
from geo_pipeline.ingest.aggregate.hourly_values import complete
from geo_pipeline.ingest.aggregate.notes import Flag
from geo_pipeline.ingest.aggregate.timeline import Grid

WIDEST_HOURS = 6
DAY = ["site", "day"]


def bridge(hours: pl.DataFrame, variable: Variable, grid: Grid) -> pl.DataFrame:
    """A straight line between the steps; before the first and after the last, their values.

    Only days without two hours in a row are bridged: a gap in hourly forecasts is for repair. No
    day draws on the next, whose forecast may not have come yet.
    """
    known = hours.drop_nulls("value")
    known = known.with_columns(day=grid.days[known["hour"].to_numpy()])
    gaps = pl.col("hour").diff()
    days = known.group_by(DAY).agg(step=gaps.min(), widest=gaps.max(), count=pl.len())
    days = days.filter(pl.col("step") > 1, pl.col("widest") <= WIDEST_HOURS, pl.col("count") > 2)
    if days.is_empty():
        return hours
    every = pl.DataFrame({"day": grid.days, "hour": np.arange(len(grid.days))})
    rows = days.join(every, "day").join(known, [*DAY, "hour"], "left").sort("site", "hour")

    def filled(value: pl.Expr) -> pl.Expr:
        return value.forward_fill().backward_fill().over(DAY)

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
        pl.col("hour") - given.forward_fill().over(DAY),
        given.backward_fill().over(DAY) - pl.col("hour"),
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
        .with_columns(samples=0, flag=Flag.interpolated.value)
    )
    return pl.concat([hours, complete(new)]).sort("site", "hour")
