"""Compares the forecasts with those of Chronos-2 and mlforecast, on a real network.

    pip install -c constraints.txt -e '.[benchmarks,chronos]'
    python -m benchmarks.forecast_accuracy examples/pvod --from 2019-05-17 --to 2019-06-13

`--start` is the network's first day, so a late one gives the figures of a new network. `--rolling`
scores the network's rolling forecasts. The cleaned readings and the models stay in the store.
"""

import argparse
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl
from polars import col

from benchmarks.mlforecast_peer import by_mlforecast, repaired_columns
from geo_pipeline.core.calendar import DAY
from geo_pipeline.detect.flags import IS_VALID
from geo_pipeline.engine.cpu import CORES, one_blas_thread
from geo_pipeline.engine.workspace import Workspace, open_workspace
from geo_pipeline.stages import STAGES

METHODS = "auto,blend,chronos,mlforecast,persistence"
# The last horizon of each range that is scored, in hours.
HORIZONS = (3, 24, 48, 168)


def with_settings(work: Workspace, start: date, **forecast: object) -> Workspace:
    """Return the workspace with another first day and other `forecast` settings."""
    given = work.network.settings
    changed = {"start": start, "forecast": given.forecast.model_copy(update=forecast)}
    return replace(work, network=replace(work.network, settings=given.model_copy(update=changed)))


def rows_of(work: Workspace, stage: str, first: date, last: date) -> pl.DataFrame:
    """Return a stage's rows of the first target."""
    rows = pl.concat(STAGES[stage].compute(work, day) for day in work.calendar.days(first, last))
    return rows.filter(variable=work.network.targets[0].name)


def outcomes(work: Workspace, first: date, last: date) -> pl.DataFrame:
    """Return the valid readings, with each site's capacity or else its mean as `size`."""
    rows = rows_of(work, "repaired_readings", first, last).filter(IS_VALID)
    capacity = {site.site_id: site.capacity for site in work.network.sites}
    given = col("site_id").replace_strict(capacity, return_dtype=pl.Float64)
    size = pl.coalesce(given, col("raw").mean().over("site_id"))
    return rows.select("site_id", "time", actual="raw", size=size).filter(col("size") > 0)


def scores(forecasts: pl.DataFrame, actual: pl.DataFrame) -> str:
    """Return the RMSE, the pinball loss and the band's coverage of the hours with output."""
    rows = forecasts.join(actual, ["site_id", "time"])
    errors = {name: (col("actual") - col(name)) / col("size") for name in ("p10", "p50", "p90")}
    losses = [
        pl.max_horizontal(level * error, (level - 1) * error)
        for level, error in zip((0.1, 0.5, 0.9), errors.values(), strict=True)
    ]
    rmse, pinball, coverage = rows.select(
        rmse=(((col("forecast") - col("actual")) / col("size")) ** 2).mean().sqrt(),
        pinball=pl.mean_horizontal(losses).mean(),
        coverage=col("actual").is_between("p10", "p90").filter(col("actual") > 0).mean(),
    ).row(0)
    return f"{rmse:.4f} | {pinball:.4f} | {coverage:.0%}"


def main() -> None:
    """Print the scores of each method, or of each range of horizons, as a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--from", dest="first", type=date.fromisoformat, required=True)
    parser.add_argument("--to", dest="last", type=date.fromisoformat, required=True)
    parser.add_argument("--start", type=date.fromisoformat)
    parser.add_argument("--rolling", action="store_true")
    parser.add_argument("--methods", default=METHODS)
    given = parser.parse_args()
    store = given.folder / "store" / f"from-{given.start}" if given.start else None
    work = replace(open_workspace(given.folder, store), threads=CORES)
    start, days = given.start or work.calendar.start, (given.first, given.last)
    work = with_settings(work, start)
    last_hours = work.network.settings.forecast.horizon_hours or 0
    actual = outcomes(work, given.first, given.last + last_hours // 24 * DAY)
    print("| | RMSE | Pinball | In the band |\n|---|---|---|---|")
    if given.rolling:
        rows = rows_of(work, "rolling_forecasts", *days)
        for before, last in zip((0, *HORIZONS), HORIZONS, strict=False):
            if len(part := rows.filter(col("horizon_hours").is_between(before + 1, last))):
                print(f"| Hours {before + 1} to {last} | {scores(part, actual)} |")
        return
    for method in given.methods.split(","):
        if method == "mlforecast":
            since = given.first - work.network.settings.forecast.window_days * DAY
            columns = repaired_columns(work, since, given.last)
            rows = by_mlforecast(work.network, columns, *days, CORES)
        else:
            rows = rows_of(with_settings(work, start, method=method), "forecasts", *days)
        print(f"| {method} | {scores(rows, actual)} |", flush=True)


if __name__ == "__main__":
    with one_blas_thread():
        main()
