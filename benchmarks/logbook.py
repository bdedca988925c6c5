"""Compares the lost energy of La Haute Borne with the losses that its operator recorded.

    python -m benchmarks.logbook examples/la_haute_borne

Nothing is injected. Run the example first, which downloads the data.
"""

import sys
from datetime import date
from pathlib import Path

import polars as pl
from polars import col

from geo_pipeline.engine.workspace import open_workspace
from geo_pipeline.stages import STAGES

FIRST_DAY = date(2015, 1, 1)


def main(folder: Path) -> None:
    """Print both totals, the correlation of their days, and the loss on days without a record."""
    work = open_workspace(folder)
    days = work.calendar.days(FIRST_DAY, work.calendar.last_day(work.now))
    hours = pl.concat(STAGES["production"].compute(work, day) for day in days)
    found = hours.group_by(day=col("time").dt.date()).agg(found=col("lost").sum())
    recorded = (
        pl.read_csv(folder / "data/logbook.csv", try_parse_dates=True)
        .group_by(day=col("time_utc").dt.date())
        .agg(recorded=(col("availability_kwh") + col("curtailment_kwh")).sum())
    )
    both = found.join(recorded, "day").filter(col("day") >= FIRST_DAY)
    print(f"Recorded: {both['recorded'].sum() / 1000:.0f} MWh on {len(both)} days")
    print(f"Found: {both['found'].sum() / 1000:.0f} MWh")
    print(
        f"Found on days without a record: {both.filter(recorded=0)['found'].sum() / 1000:.1f} MWh"
    )
    print(f"Correlation of the days: {both.select(pl.corr('found', 'recorded')).item():.2f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
