"""Alerts about unusual consumption."""

from collections.abc import Iterator
from datetime import date

import polars as pl
from polars import col

from geo_pipeline.alerts.alert import Alert, local_time_text, site_label
from geo_pipeline.config.network import Network
from geo_pipeline.core.calendar import DAY, HOUR, WEEK_DAYS
from geo_pipeline.core.episodes import EPISODE_GAP_HOURS

SERIES = ["site_id", "variable", "direction"]
# An episode repeats an earlier day's unusual hour if it begins within this many hours on the clock.
REPEAT_HOURS = 2


def consumption_alerts(network: Network, rows: pl.DataFrame, day: date) -> Iterator[Alert]:
    """Yield an alert for each episode that begins on `day`, raised at the end of its first hour.

    `rows` are the unusual hours of `day` and of the week before. An episode raises no alert if it
    repeats an unusual hour of yesterday, or of the last day of the same type (workday or not).
    """
    calendar, targets = network.calendar, {target.name: target for target in network.targets}
    clock = col("time").dt.convert_time_zone(calendar.timezone).dt.hour().cast(pl.Int32)
    rows = rows.sort("time").with_columns(clock=clock)
    begins = (col("time").diff().over(SERIES) > (EPISODE_GAP_HOURS + 1) * HOUR).fill_null(True)
    before = [day - n * DAY for n in range(1, WEEK_DAYS + 1)]
    same_type = [each for each in before if calendar.is_rest(each) == calendar.is_rest(day)]
    earlier = rows.filter(col("day").is_in([before[0], *same_type[:1]]))
    near = pl.int_ranges(
        col("clock") - REPEAT_HOURS, col("clock") + REPEAT_HOURS + 1, dtype=pl.Int32
    )
    repeats = earlier.select(*SERIES, clock=near).explode("clock")
    new = rows.filter(begins, day=day).join(repeats, [*SERIES, "clock"], "anti")
    new = new.select("site_id", "variable", "time", "value", "expected")
    for site, name, began, value, expected in new.rows():
        show, side = targets[name].show, "more" if value > expected else "less"
        message = (
            f"{site_label(network, site)}: {name} was {show(value)} in the hour from "
            f"{local_time_text(network, began)}, {show(abs(value - expected))} {side} "
            "than expected."
        )
        yield Alert(site, "consumption", name, began, began + HOUR, message)
