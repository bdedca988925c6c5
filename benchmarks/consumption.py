"""The speed of PARX against a scikit-learn loop, and of fitting and scoring 100,000 meters.

python -m benchmarks.consumption
"""

import resource
import tempfile
import time
from pathlib import Path

import numpy as np
from sklearn.linear_model import LinearRegression
from threadpoolctl import threadpool_limits

from benchmarks.measure import in_new_process, on_two_cores
from geo_pipeline.config.settings import Consumption
from geo_pipeline.consumption.day_baseline import DayBaseline
from geo_pipeline.consumption.interface import RECENT_DAYS
from geo_pipeline.consumption.meter_blocks import ConsumptionModel, MeterBlocks, history_days
from geo_pipeline.consumption.meter_history import MeterHistory, degree_terms
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.store.serializers import Safetensors

DAYS, FEW_METERS, MANY_METERS = 365, 200, 100_000
PARX = Consumption(method="parx")


def homes(meters: slice, days: int = DAYS) -> MeterHistory:
    """Return simulated meters. The same slice always gives the same readings."""
    rng, weekday = np.random.default_rng(meters.start), np.arange(days) % 7
    shape, clock = (days, 24, meters.stop - meters.start), np.arange(24)[:, None]
    season = 12 - 14 * np.cos(2 * np.pi * np.arange(days) / DAYS) + rng.normal(0, 4, days)
    air = np.broadcast_to(season[:, None, None] - 4 * np.cos(clock * np.pi / 12), shape)
    profile = (1.5 + np.sin(clock * np.pi / 12 + rng.random(shape[2]))) * (1 + rng.random(shape[2]))
    values = rng.random(shape)
    values += profile
    values += (0.1 * (16 - air[..., :1]).clip(0)) + 0.3 * (weekday >= 5)[:, None, None]
    return MeterHistory(values, air, weekday)


def plain_loop(history: MeterHistory) -> FloatArray:
    """Return PARX's coefficients, from one scikit-learn regression for each meter and hour.

    For a fair comparison, it also computes the mean and sigma of each regression's log errors.
    """
    found = np.empty((2, PARX.order + 5, *history.values.shape[1:]))
    for kind in (0, 1):
        similar = history[history.is_rest == kind]
        terms = degree_terms(similar.temperature[PARX.order :])
        for clock, meter in np.ndindex(history.values.shape[1:]):
            series = similar.values[:, clock, meter]
            lags = [series[PARX.order - n : -n] for n in range(1, PARX.order + 1)]
            x, y = np.column_stack([*lags, *terms[:, :, clock, meter]]), series[PARX.order :]
            weights = LinearRegression(fit_intercept=False).fit(x, y).coef_
            logs = np.log(np.abs(y - x @ weights))
            found[kind, :, clock, meter] = [*weights, logs.mean(), logs.std()]
    return found[:, :-2]


def compare_with_scikit_learn() -> None:
    """Print the time of both fits, and the largest difference between their coefficients."""
    history, ours, theirs = homes(slice(0, FEW_METERS)), [], []
    for _ in range(3):
        started = time.perf_counter()
        found = ConsumptionModel.fit(MeterBlocks.in_memory(history), PARX).method.coefficients
        ours.append(time.perf_counter() - started)
        expected = plain_loop(history)
        theirs.append(time.perf_counter() - started - ours[-1])
    fast, slow, difference = np.median(ours), np.median(theirs), np.abs(found - expected).max()
    print("| Meter-years | Seconds | scikit-learn | Times as fast | Largest difference |")
    print(
        "|---" * 5
        + f"|\n| {FEW_METERS} | {fast:.3f} | {slow:.1f} | {slow / fast:.0f} | {difference:.0e} |\n"
    )


def fit_many(settings: Consumption, path: Path) -> tuple[float, float]:
    """Return the seconds to simulate and fit, and the peak GB until the baseline is stored."""
    days, started = history_days(settings), time.perf_counter()
    with threadpool_limits(1):
        model = ConsumptionModel.fit(
            MeterBlocks(MANY_METERS, days, lambda meters: homes(meters, days)), settings
        )
        seconds, recent = (
            time.perf_counter() - started,
            MeterBlocks(MANY_METERS, RECENT_DAYS, lambda meters: homes(meters, RECENT_DAYS)),
        )
        baseline = model.baseline(recent, 0, np.full(MANY_METERS, settings.epsilon))
    path.write_bytes(Safetensors(DayBaseline).dump(baseline, ""))
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def score_day(path: Path) -> float:
    """Return the seconds of the slowest poll: it loads the baseline and scores 24 hours."""
    today, started = homes(slice(0, MANY_METERS), 1), time.perf_counter()
    baseline = Safetensors(DayBaseline).parse(path.read_bytes())
    baseline.score(np.arange(24), today.values[0], today.temperature[0], np.full(MANY_METERS, 0.05))
    return time.perf_counter() - started


def many_meters() -> None:
    """Print the time and memory for 100,000 meters."""
    print(
        f"| {MANY_METERS:,} meters | Days | Fit, seconds | GB | Scoring, seconds |\n"
        + "|---" * 5
        + "|"
    )
    for settings in (Consumption(method="parx", window_days=DAYS), Consumption()):
        with tempfile.TemporaryDirectory() as folder:
            seconds, gb = in_new_process(fit_many, settings, path := Path(folder, "baseline"))
            scoring = in_new_process(score_day, path)
        cells = f"{history_days(settings)} | {seconds:.0f} | {gb:.2f} | {scoring:.1f}"
        print(f"| `{settings.method}` | {cells} |", flush=True)


def main() -> None:
    """Run both benchmarks."""
    on_two_cores()
    with threadpool_limits(1):
        compare_with_scikit_learn()
    many_meters()


if __name__ == "__main__":
    main()
