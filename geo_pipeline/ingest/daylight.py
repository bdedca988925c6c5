"""Whether daylight in a solar network's readings comes when the sun does."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl

from geo_pipeline.config.network import Network

# A panel that faces west peaks late, but its light begins and ends with the sun's. So all values
# above this share of the site's highest weigh the same.
FULL_LIGHT = 0.1
# In hours. Without coordinates only the zone is known, and its clock may be far from the sun.
TOLERANCE, ZONE_TOLERANCE = 0.7, 3.5
LEAST_LIGHT_HOURS, LEAST_MONTH_HOURS = 6, 60


def daylight_shifts(network: Network, hours: pl.DataFrame) -> pl.DataFrame:
    """source, site_id, variable, hours and is_always, where the middle of the day is not noon."""
    from pvlib.solarposition import equation_of_time_spencer71

    names = [
        variable.name
        for variable in network.variables
        if network.settings.kind == "solar"
        and (variable.is_target or "irradiance" in variable.quantity)
    ]
    series = ["source", "site_id", "variable"]
    rows = (
        hours.filter(pl.col("variable").is_in(names)).drop_nulls("value").cast({pl.Enum: pl.String})
    )
    longitudes = network.sites.numbers("longitude")
    known = {
        site: east
        for site, east in zip(network.sites.ids, longitudes, strict=True)
        if np.isfinite(east)
    }
    standard = min(
        datetime(2020, month, 1, tzinfo=network.calendar.zone).utcoffset() or timedelta()
        for month in (1, 7)
    )
    middle = float(np.median(list(known.values()))) if known else None
    east = pl.col("site_id").replace_strict(known, default=None, return_dtype=pl.Float64)
    east = pl.when(pl.col("site_id").is_null()).then(middle).otherwise(east)
    minutes = equation_of_time_spencer71(rows["time"].dt.ordinal_day().to_numpy().astype(float))
    utc = pl.col("time").dt.hour() + (pl.col("time").dt.minute() + 30) / 60
    past_noon = (
        utc + east.fill_null(standard.total_seconds() / 240) / 15 + pl.lit(minutes) / 60 - 12
    )
    high = pl.col("value").quantile(0.99).over(series)
    light = (pl.col("value") / (FULL_LIGHT * high)).fill_nan(0).clip(0, 1)
    angle = past_noon * np.pi / 12
    months = (
        rows.with_columns(
            x=light * angle.cos(), y=light * angle.sin(), light=light, is_placed=east.is_not_null()
        )
        .group_by(*series, month=pl.col("day").dt.truncate("1mo"))
        .agg(pl.sum("x", "y", "light"), pl.first("is_placed"))
        .with_columns(hours=pl.arctan2("y", "x") * 12 / np.pi)
    )
    enough = pl.min_horizontal(pl.max("light").over(series), LEAST_MONTH_HOURS).clip(
        LEAST_LIGHT_HOURS
    )
    has_night = (pl.col("x") ** 2 + pl.col("y") ** 2).sqrt() > 0.2 * pl.col("light")
    is_off = pl.col("hours").abs() > pl.when("is_placed").then(TOLERANCE).otherwise(ZONE_TOLERANCE)
    return (
        months.filter(pl.col("light") >= enough, has_night)
        .group_by(series)
        .agg(hours=pl.col("hours").filter(is_off).median(), share=is_off.mean())
        .filter(pl.col("share") >= 0.25)
        .select(*series, "hours", is_always=pl.col("share") > 0.8)
    )
