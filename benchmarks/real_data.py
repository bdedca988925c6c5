"""Measures the cleaning on real readings, with nothing injected.

    python -m benchmarks.real_data storms examples/inmet_minas --from 2023-09-01
    python -m benchmarks.real_data corrections examples/logan_river --from 2019-02-01

`storms` counts the true weather that the cleaning changes. `corrections` compares the cleaning with
the corrections of the river's technicians. `--method dbn` tests another detector.
"""

import argparse
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl
from polars import col

from geo_pipeline.engine.workspace import open_workspace
from geo_pipeline.evaluate.scores import flag_scores
from geo_pipeline.stages import STAGES

KEY = ["site_id", "time", "variable"]
# A thunderstorm is a fall of this many degrees in an hour, with this many mm of rain in that hour
# and the next. It lasts for this many hours.
STORM_DEGREES, STORM_RAIN, STORM_HOURS = 4, 1, 3
# Heavy rain has at least this many mm in an hour.
HEAVY_RAIN = 10
# A reading is faulty if the technicians moved it by this much. It is sound below a third of that.
FAULT_SIZES = {"temperature": 1.0, "conductance": 30.0, "ph": 0.2, "oxygen": 1.0}
REMOVED = -9999
# The technicians did not review this series.
NOT_REVIEWED = {"site_id": "BlackSmithFork", "variable": "conductance"}


def repaired_readings(folder: Path, first: date, method: str) -> pl.DataFrame:
    """Return the repaired readings from `first` to the network's end. They stay in its store."""
    work = open_workspace(folder, folder / "store" / method)
    settings = work.network.settings
    detect = settings.detect.model_copy(update={"method": method})
    work = replace(
        work, network=replace(work.network, settings=settings.model_copy(update={"detect": detect}))
    )
    days = work.calendar.days(first, settings.end)
    rows = pl.concat(STAGES["repaired_readings"].compute(work, day) for day in days)
    return rows.cast({"site_id": pl.String, "variable": pl.String, "status": pl.String})


def storms(rows: pl.DataFrame, _: Path) -> dict[str, float]:
    """Return the shares of readings that were changed, and the change of the total rain."""
    hours = rows.pivot("variable", index=["site_id", "time"], values="raw").sort("site_id", "time")
    begins = (col("temperature").diff() <= -STORM_DEGREES) & (
        col("precipitation") + col("precipitation").shift(-1) >= STORM_RAIN
    )
    in_storm = pl.any_horizontal(begins.shift(n) for n in range(STORM_HOURS)).over("site_id")
    rows = rows.drop_nulls("raw").with_columns(changed=col("value").ne_missing(col("raw")))
    stormy = rows.join(hours.filter(in_storm), ["site_id", "time"], "semi").filter(
        col("variable").is_in(["temperature", "humidity"])
    )
    rain = rows.filter(variable="precipitation")
    heavy = rain.filter(col("raw") >= HEAVY_RAIN)
    return {
        f"Changed, of all {len(rows):,} readings": rows["changed"].mean(),
        f"Changed, of {len(stormy)} values of the air in storms": stormy["changed"].mean(),
        f"Changed, of {len(heavy)} hours of heavy rain": heavy["changed"].mean(),
        "Change of the total rain": rain["value"].sum() / rain["raw"].sum() - 1,
    }


def technicians_labels(path: Path) -> pl.DataFrame:
    """Return the hours that the technicians clearly found faulty, or clearly found sound."""
    samples = pl.read_parquet(path).with_columns(
        time=col("timestamp").dt.replace_time_zone("UTC").dt.truncate("1h").dt.cast_time_unit("us")
    )
    samples = pl.concat(
        samples.select(
            "site_id",
            "time",
            variable=pl.lit(name),
            size=size,
            measured=name,
            corrected=f"{name}_corrected",
        )
        for name, size in FAULT_SIZES.items()
    )
    is_kept = col("corrected") != REMOVED
    hours = (
        samples.filter(col("measured") != REMOVED, col("corrected").is_not_null())
        .remove(**NOT_REVIEWED)
        .group_by(*KEY, "size")
        .agg(
            kept=is_kept.mean(),
            truth=col("corrected").filter(is_kept).mean(),
            shift=(col("corrected") - col("measured")).filter(is_kept).mean().abs(),
        )
        .with_columns(is_shifted=(col("kept") == 1) & (col("shift") >= col("size")))
        .with_columns(is_faulty=col("is_shifted") | (col("kept") <= 0.5))
    )
    # If a probe failed, the technicians sometimes removed only some of its variables.
    is_whole_probe = col("kept").min().over("site_id", "time") == 1
    return hours.filter(col("is_faulty") | (is_whole_probe & (col("shift") < col("size") / 3)))


def corrections(rows: pl.DataFrame, folder: Path) -> dict[str, float]:
    """Return the scores of the flags, and the share of the shifts' error that was removed."""
    rows = rows.join(technicians_labels(folder / "data" / "readings.parquet"), KEY)
    is_flagged = rows["status"].is_in(["faulty", "missing"])
    scores = flag_scores(rows["is_faulty"].to_numpy(), is_flagged.to_numpy())
    before, after = (
        rows.filter("is_shifted").select(((each - col("truth")).abs() / col("size")).sum()).item()
        for each in (col("raw"), pl.coalesce("value", "raw"))
    )
    return {
        "F1": scores["f1"],
        "Flagged, of the sound readings": is_flagged.filter(~rows["is_faulty"]).mean(),
        "Error of the shifted readings removed": 1 - after / before,
    }


def main() -> None:
    """Print the figures of one test."""
    tests = {"storms": storms, "corrections": corrections}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("test", choices=tests)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--from", dest="first", type=date.fromisoformat, required=True)
    parser.add_argument("--method", default="auto", help="the value of detect.method")
    given = parser.parse_args()
    rows = repaired_readings(given.folder, given.first, given.method)
    for name, figure in tests[given.test](rows, given.folder).items():
        print(f"{name}: {figure:.2%}")


if __name__ == "__main__":
    main()
