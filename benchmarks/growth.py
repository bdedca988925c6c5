"""Measure what a long history and a new site cost, on simulated meters.

python -m benchmarks.growth [PART...] [--keep DIR]

With --keep, the stores that a part needs are filled once in DIR and then reused. The exit code is 1
if a figure is outside its limit.
"""

import shutil
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import polars as pl

from benchmarks.measure import Measurement, command, in_new_process, run_parts
from benchmarks.meters import write_meters
from benchmarks.ticks import LAST, fill_once, measure_tick
from geo_pipeline.core.calendar import DAY
from geo_pipeline.engine.workspace import open_workspace
from geo_pipeline.stages import STAGES, needed_stages
from geo_pipeline.stages.hourly_readings import hourly_readings

# The new site has readings for this many days.
NEW_DAYS = 7


def _as_if_all_were_good(stage: str, readings: pl.DataFrame) -> pl.DataFrame | None:
    """Return rows of the usual size for a stage that has a row for each reading, or else None."""
    value = pl.col("value")
    status = pl.when(value.is_null()).then(pl.lit("missing")).otherwise(pl.lit("good"))
    rows = readings.with_columns(status=status, raw=value, is_anomaly=False)
    if stage == "forecasts":
        band = {"forecast": value * 1.02, "p10": value * 0.8, "p50": value, "p90": value * 1.2}
        rows = rows.filter(variable="energy").with_columns(**band, model=pl.lit("auto"))
    elif stage not in ("anomalies", "repaired_readings"):
        return None
    return pl.concat([STAGES[stage].table.conform(None), rows], how="diagonal_relaxed")


def store_history(path: Path, last: date) -> None:
    """Store all days up to `last` without cleaning or forecasting, which would take hours."""
    work = open_workspace(path)
    for day in work.calendar.days(work.calendar.start, last):
        readings = {
            pass_: hourly_readings(work, day, pass_).load() for pass_ in work.network.passes
        }
        for stage in map(STAGES.__getitem__, needed_stages(work.network)[1:]):
            for pass_, recipe in zip(readings, stage.recipes(work, day), strict=False):
                if recipe.state() != "fresh":
                    rows = _as_if_all_were_good(stage.name, readings[pass_])
                    recipe.put(stage.table.conform(rows))


def history(folder: Path) -> Iterator[Measurement]:
    """Yield the time of a tick of 1,000 meters with 30 months in the store, and with 3 months."""

    def seconds(days: int) -> float:
        path = write_meters(folder / f"{days} days", 1000, LAST - (days - 1) * DAY, LAST)
        fill_once(
            path,
            lambda: (in_new_process(store_history, path, LAST - 2 * DAY), command("run", path)),
        )
        return min(measure_tick(path, [path.parent / f"meters/{LAST}.csv"])[0] for _ in range(2))

    short, long = seconds(91), seconds(913)
    work = "A tick of 1,000 meters: 30 months in the store / 3 months"
    yield Measurement(work, f"{long:.1f} and {short:.1f} s", long / short, maximum=1.1)


def new_site(folder: Path) -> Iterator[Measurement]:
    """Yield the time to add a meter with a week of readings, relative to a year's backfill."""
    shutil.rmtree(folder := folder / "new site", ignore_errors=True)
    path = write_meters(folder, 100, first := LAST - 364 * DAY, LAST)
    backfill = command("run", path, "--from", first)[0]
    days = [pl.read_csv(folder / f"meters/{LAST - n * DAY}.csv") for n in range(NEW_DAYS)]
    rows = pl.concat(days[::-1]).filter(meter="m000000")
    rows = rows.with_columns(meter=pl.lit("added"), energy=pl.col("energy").shift(3))
    rows.write_csv(folder / "meters/added.csv")
    with (folder / "sites.csv").open("a") as sites:
        sites.write("added,51.5,0.5\n")
    seconds = command("run", path)[0]
    work = "Adding one meter to a year of 100 / the backfill"
    yield Measurement(work, f"{seconds:.0f} and {backfill:.0f} s", seconds / backfill, maximum=0.1)


if __name__ == "__main__":
    run_parts({"history": history, "new-site": new_site}, __doc__)
