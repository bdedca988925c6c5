"""Split hourly forecasts into quarter-hours, without changing any hour's mean or total."""

from collections.abc import Collection

import polars as pl
from polars import col

from geo_pipeline.core.calendar import HOUR
from geo_pipeline.forecast.bands import COLUMNS

QUARTERS = 4
# Rows that agree in these columns, as far as the table has them, are one series.
SERIES = ("site_id", "group", "is_network", "variable", "issued_at", "recorded_at")


def in_quarter_hours(rows: pl.DataFrame, amounts: Collection[str]) -> pl.DataFrame:
    """Return four rows for each row of a table of forecasts.

    The values of an hour lie on a line through the hourly value. Its slope comes from the hours
    before and after, and is limited so that no value leaves their range. For the variables in
    `amounts`, such as energy, the four values add up to the hourly value.
    """
    series, forecast = [name for name in SERIES if name in rows.columns], col("forecast")
    rows = rows.with_row_index("row").sort(*series, "time")

    def rise(step: int) -> pl.Expr:
        is_next = col("time").shift(-step) == col("time") + step * HOUR
        return pl.when(is_next).then(step * (forecast.shift(-step) - forecast)).over(series)

    before, after = rise(-1), rise(1)
    # The monotonized central limiter (van Leer 1977). The first and the last hour stay flat.
    size = pl.min_horizontal(2 * before.abs(), 2 * after.abs(), (before + after).abs() / 2)
    rows = rows.with_columns(
        slope=pl.when(before * after > 0).then(after.sign() * size).otherwise(0)
    )
    quarters = pl.DataFrame({"quarter": range(QUARTERS)})
    rows = rows.sort("row").join(quarters, how="cross", maintain_order="left_right")
    offset = col("slope") * ((col("quarter") + 0.5) / QUARTERS - 0.5)
    parts = pl.when(col("variable").is_in(list(amounts))).then(QUARTERS).otherwise(1)

    def quarter_value(name: str) -> pl.Expr:
        # A lower quantile moves less, so that it cannot fall below zero.
        is_lower = (col("p10") >= 0) & (2 * forecast >= col("slope").abs()) & (col(name) < forecast)
        share = pl.when(is_lower).then(col(name) / forecast).otherwise(1)
        return ((col(name) + share * offset) / parts).alias(name)

    time = col("time") + col("quarter") * (HOUR / QUARTERS)
    return rows.with_columns(time, *map(quarter_value, COLUMNS)).drop("row", "slope", "quarter")
