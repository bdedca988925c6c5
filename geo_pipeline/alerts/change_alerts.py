"""Alerts about lasting changes."""

import json
from collections.abc import Iterator

import polars as pl

from geo_pipeline.alerts.alert import Alert, local_day_text, site_label
from geo_pipeline.config.network import Network


def change_alerts(
    network: Network, windows: pl.DataFrame, week: pl.DataFrame | None = None
) -> Iterator[Alert]:
    """Yield an alert for each change among these rows of `change_windows`.

    `week` has the last repaired readings. A fall of output that they name as a derating already has
    its alert.
    """
    derated = (
        set() if week is None else set(week.filter(event="derating")["site_id", "variable"].rows())
    )
    changes = windows.filter("is_change")
    changes = changes.select("site_id", "window_start", "detected_at", "shifts", "reason")
    for site, began, detected_at, shifts, reason in changes.rows():
        moved = json.loads(shifts)
        if all((site, name) in derated and shift < 0 for name, shift in moved.items()):
            continue
        first, *others = moved
        since = local_day_text(network, began)
        message = f"{site_label(network, site)} has changed since {since}: {reason}."
        yield Alert(site, "change", None if others else first, began, detected_at, message)
