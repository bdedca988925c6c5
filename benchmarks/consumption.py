"""PARX beside a loop over scikit-learn, and the fit and the speed layer for 100,000 meters.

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
from geo_pipeline.consumption.meter_blocks import ConsumptionModel, MeterBlocks
from geo_pipeline.consumption.meter_history import MeterHistory, degrees
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.store.serializers import Safetensors

DAYS, FEW, MANY = 365, 200, 100_000
PARX = Consumption(method="parx")


def homes(meters: slice, days: int = DAYS) -> MeterHistory:
    """The same meters for the same slice."""
    rng, weekday = np.random.default_rng(meters.start), np.arange(days) % 7
    shape, clock = (days, 24, meters.stop - meters.start), np.arange(24)[:, None]
    season = 12 - 14 * np.cos(2 * np.pi * np.arange(days) / DAYS) + rng.normal(0, 4, days)
    heat = np.broadcast_to(season[:, None, None] - 4 * np.cos(clock * np.pi / 12), shape)
    habit = (1.5 + np.sin(clock * np.pi / 12 + rng.random(shape[2]))) * (1 + rng.random(shape[2]))
    values = rng.random(shape)
    values += habit
    values += (0.1 * (16 - heat[..., :1]).clip(0)) + 0.3 * (weekday >= 5)[:, None, None]
    return MeterHistory(values, heat, weekday)


def plain_loop(use: MeterHistory) -> FloatArray:
    """Each model with the mean and sigma of its errors' logarithms, as the method needs."""
    found = np.empty((2, PARX.order + 5, *use.values.shape[1:]))
    for kind in (0, 1):
        alike = use[use.is_rest == kind]
        terms = degrees(alike.temperature[PARX.order :])
        for clock, meter in np.ndindex(use.values.shape[1:]):
            series = alike.values[:, clock, meter]
            lags = [series[PARX.order - n : -n] for n in range(1, PARX.order + 1)]
            x, y = np.column_stack([*lags, *terms[:, :, clock, meter]]), series[PARX.order :]
            weights = LinearRegression(fit_intercept=False).fit(x, y).coef_
            logs = np.log(np.abs(y - x @ weights))
            found[kind, :, clock, meter] = [*weights, logs.mean(), logs.std()]
    return found[:, :-2]


def beside_scikit_learn() -> None:
    use, ours, theirs = homes(slice(0, FEW)), [], []
    for _ in range(3):
        started = time.perf_counter()
        found = ConsumptionModel.of(MeterBlocks(FEW, DAYS, use.at), PARX).model.coefficients
        ours.append(time.perf_counter() - started)
        expected = plain_loop(use)
        theirs.append(time.perf_counter() - started - ours[-1])
    fast, slow, apart = np.median(ours), np.median(theirs), np.abs(found - expected).max()
    print("| Meter-years | Seconds | scikit-learn | Times as fast | Largest difference |")
    print(
        "|---" * 5 + f"|\n| {FEW} | {fast:.3f} | {slow:.1f} | {slow / fast:.0f} | {apart:.0e} |\n"
    )


def fit_many(settings: Consumption, path: Path) -> tuple[float, float]:
    """The seconds of the fit with its made-up readings, and the GB up to the stored outlook."""
    days, started = settings.days, time.perf_counter()
    with threadpool_limits(1):
        fitted = ConsumptionModel.of(
            MeterBlocks(MANY, days, lambda meters: homes(meters, days)), settings
        )
        seconds, recent = (
            time.perf_counter() - started,
            MeterBlocks(MANY, 28, lambda m: homes(m, 28)),
        )
        outlook = fitted.outlook(recent, 0, np.full(MANY, settings.epsilon))
    path.write_bytes(Safetensors(DayBaseline).dump(outlook, ""))
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def score_day(path: Path) -> float:
    """The dearest look, at a day's last hour: it reads the outlook and scores all 24."""
    today, started = homes(slice(0, MANY), 1), time.perf_counter()
    outlook = Safetensors(DayBaseline).parse(path.read_bytes())
    outlook.examine(np.arange(24), today.values[0], today.temperature[0], np.full(MANY, 0.05))
    return time.perf_counter() - started


def many_meters() -> None:
    print(f"| {MANY:,} meters | Days | Fit, seconds | GB | Scoring, seconds |\n" + "|---" * 5 + "|")
    for settings in (Consumption(method="parx", window_days=DAYS), Consumption()):
        with tempfile.TemporaryDirectory() as folder:
            seconds, gb = in_new_process(fit_many, settings, path := Path(folder, "outlook"))
            cells = f"{settings.days} | {seconds:.0f} | {gb:.2f} | {in_new_process(score_day, path):.1f}"
        print(f"| `{settings.method}` | {cells} |", flush=True)


def main() -> None:
    on_two_cores()
    with threadpool_limits(1):
        beside_scikit_learn()
    many_meters()


if __name__ == "__main__":
    main()
