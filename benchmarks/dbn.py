"""Run the dynamic Bayesian network on the tests of its paper (Dereszynski 2011, section 6).

python -m benchmarks.dbn READINGS.parquet

The file holds the Grand St. Bernard deployment: site_id, timestamp, and temperature in degC.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.evaluate.scores import flag_scores, kappa
from geo_pipeline.evaluate.studies.redundancy import NOISE_RATE, model_with_structure
from geo_pipeline.models.dbn.filtering import run_filter
from geo_pipeline.models.dbn.leave_out import leave_out
from geo_pipeline.models.dbn.process_model import ProcessModel
from geo_pipeline.models.dbn.training_data import DbnTrainingData

# The paper names all of these stations except 19, which is our guess.
STATIONS = ["11", "12", "17", "18", "19", "20", "25", "29", "31"]
# A dead sensor reports this temperature.
DEAD_VALUE = -1.0
# The variances of the injected noise in squared degrees, and the number of runs to average.
VARIANCES, SEEDS = (30, 15), 3


def read_bins(path: Path) -> FloatArray:
    """Return the mean temperatures over ten minutes, as `[step, station]`."""
    rows = pl.read_parquet(path, columns=["site_id", "timestamp", "temperature"])
    rows = rows.with_columns(pl.col("site_id").cast(str), pl.col("timestamp").dt.truncate("10m"))
    if absent := set(STATIONS) - set(rows["site_id"]):
        raise SystemExit(f"{path} has no readings of station {', '.join(sorted(absent))}.")
    bins = rows.pivot("site_id", index="timestamp", aggregate_function="mean")
    return bins.sort("timestamp").upsample("timestamp", every="10m").select(STATIONS).to_numpy()


def score_noise(
    process: ProcessModel, values: FloatArray, variance: float, seed: int, **options: Any
) -> list[float]:
    """Return kappa, precision, recall, and kappa without gaps, for finding injected noise.

    As in the paper, gaps and the values of dead sensors also count as faults.
    """
    rng = np.random.default_rng(seed)
    is_hit, is_gap = rng.random(values.shape) < NOISE_RATE, np.isnan(values)
    noisy = values + is_hit * rng.normal(0, np.sqrt(variance), values.shape)
    flagged = run_filter(process, noisy, **options).is_broken | is_gap
    is_fault = is_hit | is_gap | (values == DEAD_VALUE)
    found, without_gaps = flag_scores(is_fault, flagged), kappa(is_fault[~is_gap], flagged[~is_gap])
    return [kappa(is_fault, flagged), found["precision"], found["recall"], without_gaps]


def models(training: DbnTrainingData) -> dict[str, tuple[ProcessModel, dict[str, Any]]]:
    """Return the models to compare by name, each with its options for the filter."""
    learned = ProcessModel.learn(training)
    return {
        "learned (`joint`)": (learned, {}),
        "learned, the paper's filter": (
            learned,
            {"beam": 2 ** len(STATIONS), "can_restart": False},
        ),
        **{name: (model_with_structure(name, training, learned), {}) for name in ("worst", "full")},
        "empty (`temporal`)": (ProcessModel.learn(training, "temporal"), {}),
        "learned, no lags (`spatial`)": (ProcessModel.learn(training, "spatial"), {}),
    }


def print_noise(training: DbnTrainingData, values: FloatArray) -> None:
    """Print a table of how well each model finds injected noise."""
    variances = " / ".join(map(str, VARIANCES))
    print(
        f"{NOISE_RATE:.0%} of values hit by noise of variance {variances}. Mean of {SEEDS} seeds.\n"
    )
    print("| Structure | Arcs | Kappa | Precision | Recall | Kappa without gaps |")
    print("|---" * 6 + "|")
    for name, (process, options) in models(training).items():
        scores = [
            [score_noise(process, values, variance, seed, **options) for variance in VARIANCES]
            for seed in range(SEEDS)
        ]
        cells = [" / ".join(f"{x:.3f}" for x in pair) for pair in np.mean(scores, axis=0).T]
        print(f"| {name} | {np.count_nonzero(process.weights)} |", " | ".join(cells), "|")


def print_redundancy(training: DbnTrainingData, values: FloatArray) -> None:
    """Print a table of how well each withheld station is predicted."""
    joint, spatial = ProcessModel.learn(training), ProcessModel.learn(training, "spatial")
    print("\nMean squared error of a withheld station, in squared degrees.\n")
    print("| Station | `joint` | `spatial` | Most missed by `spatial` | Without that too |")
    print("|---" * 5 + "|")
    for site, station in enumerate(STATIONS):
        others = [other for other in range(len(STATIONS)) if other != site]
        two_out = {STATIONS[n]: leave_out(spatial, values, site, n).mean_squared for n in others}
        best_predictor = max(two_out, key=two_out.__getitem__)
        one_out = [
            f"{leave_out(model, values, site).mean_squared:.2f}" for model in (joint, spatial)
        ]
        print(
            f"| {station} |",
            " | ".join(one_out),
            f"| {best_predictor} | {two_out[best_predictor]:.2f} |",
        )


def main() -> None:
    """Train on the first half of the file, and print both tables for the second half."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("readings", type=Path)
    if not (path := parser.parse_args().readings).is_file():
        parser.error(f"{path} is not a file")
    values = read_bins(path)
    alive, half = np.where(values == DEAD_VALUE, np.nan, values), len(values) // 2
    training = DbnTrainingData.of(alive[:half])
    print_noise(training, values[half:])
    print_redundancy(training, alive[half:])


if __name__ == "__main__":
    main()
