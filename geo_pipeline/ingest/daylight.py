"""Detect a wrong clock in a solar network, by comparing daylight in the readings with the sun."""

from datetime import datetime, timedelta

import numpy as np
import polars as pl

from geo_pipeline.config.network import Network

# All values above this share of the site's highest value get the same weight. A panel that faces
# west peaks late, but its output still begins at sunrise and ends at sunset.
FULL_LIGHT = 0.1
# The accepted shift in hours, with and without coordinates. Without coordinates only the time zone
# is known, and its noon may be far from solar noon.
TOLERANCE, ZONE_TOLERANCE = 0.7, 3.5
# A month is checked if it has MIN_MONTH_HOURS of daylight. If no month has that many, the fullest
# month is checked, provided that it has MIN_LIGHT_HOURS.
MIN_LIGHT_HOURS, MIN_MONTH_HOURS = 6, 60


def daylight_shifts(network: Network, hours: pl.DataFrame) -> pl.DataFrame:
    """Return a row for each series whose daylight is not centred on solar noon.

    The columns are source, site_id, variable, hours (the shift; positive means late) and is_always
    (whether over 80% of the checked months are shifted).
    """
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
    longitude_by_site = {
        site: longitude
        for site, longitude in zip(network.sites.ids, longitudes, strict=True)
        if np.isfinite(longitude)
    }
    standard_offset = min(
        datetime(2020, month, 1, tzinfo=network.calendar.zone).utcoffset() or timedelta()
        for month in (1, 7)
    )
    median_longitude = (
        float(np.median(list(longitude_by_site.values()))) if longitude_by_site else None
    )
    longitude = pl.col("site_id").replace_strict(
        longitude_by_site, default=None, return_dtype=pl.Float64
    )
    longitude = pl.when(pl.col("site_id").is_null()).then(median_longitude).otherwise(longitude)
    minutes = equation_of_time_spencer71(rows["time"].dt.ordinal_day().to_numpy().astype(float))
    utc = pl.col("time").dt.hour() + (pl.col("time").dt.minute() + 30) / 60
    past_noon = (
        utc
        + longitude.fill_null(standard_offset.total_seconds() / 240) / 15
        + pl.lit(minutes) / 60
        - 12
    )
    high = pl.col("value").quantile(0.99).over(series)
    light = (pl.col("value") / (FULL_LIGHT * high)).fill_nan(0).clip(0, 1)
    # The middle of daylight is the circular mean of the hours, weighted by their light.
    angle = past_noon * np.pi / 12
    months = (
        rows.with_columns(
            x=light * angle.cos(),
            y=light * angle.sin(),
            light=light,
            has_longitude=longitude.is_not_null(),
        )
        .group_by(*series, month=pl.col("day").dt.truncate("1mo"))
        .agg(pl.sum("x", "y", "light"), pl.first("has_longitude"))
        .with_columns(hours=pl.arctan2("y", "x") * 12 / np.pi)
    )
    enough = pl.min_horizontal(pl.max("light").over(series), MIN_MONTH_HOURS).clip(MIN_LIGHT_HOURS)
    has_night = (pl.col("x") ** 2 + pl.col("y") ** 2).sqrt() > 0.2 * pl.col("light")
    tolerance = pl.when("has_longitude").then(TOLERANCE).otherwise(ZONE_TOLERANCE)
    is_off = pl.col("hours").abs() > tolerance
    return (
        months.filter(pl.col("light") >= enough, has_night)
        .group_by(series)
        .agg(hours=pl.col("hours").filter(is_off).median(), share=is_off.mean())
        .filter(pl.col("share") >= 0.25)
        .select(*series, "hours", is_always=pl.col("share") > 0.8)
    )
