"""Alerts of unusual consumption and of lasting changes."""

import json
from collections.abc import Iterator
from datetime import date

import polars as pl
from polars import col

from geo_pipeline.alerts.alert import Alert, local_day_text, local_time_text, site_label
from geo_pipeline.config.network import Network
from geo_pipeline.core.calendar import DAY, HOUR, WEEK_DAYS

SERIES = ["site_id", "variable", "direction"]
# In hours: the ordinary ones that an episode outlasts, and how far off a recurring one may begin.
LET_UP, ABOUT = 3, 2


def consumption_alerts(network: Network, rows: pl.DataFrame, day: date) -> Iterator[Alert]:
    """At the end of each episode's first hour, unless it repeats yesterday or the last like day.

    `rows` are the unusual hours of the days up to this one.
    """
    calendar, targets = network.calendar, {target.name: target for target in network.targets}
    clock = col("time").dt.convert_time_zone(calendar.timezone).dt.hour().cast(pl.Int32)
    rows = rows.sort("time").with_columns(clock=clock)
    begins = (col("time").diff().over(SERIES) > (LET_UP + 1) * HOUR).fill_null(True)
    before = [day - n * DAY for n in range(1, WEEK_DAYS + 1)]
    alike = [each for each in before if calendar.is_rest(each) == calendar.is_rest(day)]
    earlier = rows.filter(col("day").is_in([before[0], *alike[:1]]))
    about = earlier.select(
        *SERIES, clock=pl.int_ranges(col("clock") - ABOUT, col("clock") + ABOUT + 1, dtype=pl.Int32)
    )
    news = rows.filter(begins, day=day).join(about.explode("clock"), [*SERIES, "clock"], "anti")
    for site, name, began, value, expected in news[
        "site_id", "variable", "time", "value", "expected"
    ].rows():
        show, side = targets[name].show, "more" if value > expected else "less"
        message = (
            f"{site_label(network, site)}: {name} was {show(value)} in the hour from "
            f"{local_time_text(network, began)}, {show(abs(value - expected))} {side} than expected."
        )
        yield Alert(site, "consumption", name, began, began + HOUR, message)


def change_alerts(network: Network, windows: pl.DataFrame) -> Iterator[Alert]:
    changes = windows.filter("is_change")[
        "site_id", "window_start", "detected_at", "shifts", "reason"
    ]
    for site, began, detected_at, shifts, reason in changes.rows():
        first, *others = json.loads(shifts)
        message = f"{site_label(network, site)} has changed since {local_day_text(network, began)}: {reason}."
        yield Alert(site, "change", None if others else first, began, detected_at, message)
