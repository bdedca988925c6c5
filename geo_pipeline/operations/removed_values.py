"""Finds the values that are in the tables, but no longer in the operator's files or the archive."""

from datetime import date

import polars as pl

from geo_pipeline.engine.hourly_cache import open_hourly_cache
from geo_pipeline.engine.workspace import Workspace
from geo_pipeline.operations.freshness import DueDays, days_with_freshness
from geo_pipeline.operations.publish import partitions_of
from geo_pipeline.stages.hourly_readings import KEY, STAGE
from geo_pipeline.store.warehouse import day_of
from geo_pipeline.text.wording import count, first_few


def removed_values_text(work: Workspace) -> str | None:
    """Return a sentence on the stored hourly values that will leave the tables, or None."""
    stored_days = [date.fromisoformat(day_of(path)) for path in partitions_of(work, STAGE.name)]
    last, cache, parts = max(stored_days, default=date.min), open_hourly_cache(work), []
    for day in days_with_freshness(work, ["stale"], DueDays(last, last), [STAGE.name]):
        found = cache.hours(day).drop_nulls("value")
        shared = found.filter(pl.col("site_id").is_null())
        for recipe in STAGE.recipes(work, day):
            if (stored := recipe.stored()) is not None:
                gone = stored.drop_nulls("value").join(found, KEY, "anti")
                parts.append(gone.join(shared, ["time", "variable"], "anti").select(*KEY, "day"))
    if not parts or (rows := pl.concat(parts)).is_empty():
        return None
    first, end = rows["day"].sort()[[0, -1]]
    days = f"on {first}" if first == end else f"from {first} to {end}"
    return (
        f"Leaving the tables: {count(rows.n_unique(['site_id', 'time']), 'hour')} of "
        f"{first_few(rows['variable'].unique().sort())} at "
        f"{first_few(rows['site_id'].unique().sort())}, {days}. "
        "They were withdrawn, deleted from a file, or are left out by the settings."
    )
