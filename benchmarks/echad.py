"""The accuracy and the speed of ECHAD.

`segments` tests ECHAD and its baselines on the Gaussian segments of the paper (Ceci 2020, section
IV). `speed` times ECHAD on simulated data as large as the paper's real data set.

python -m benchmarks.echad [segments] [speed]
"""

import sys
import time

import numpy as np
from sklearn.decomposition import PCA
from sklearn.neighbors import NearestNeighbors
from threadpoolctl import threadpool_limits

from benchmarks.measure import on_two_cores
from geo_pipeline.changes.window_method import WindowMethod
from geo_pipeline.changes.window_stream import WindowStream
from geo_pipeline.config.registry import CHANGE_METHODS
from geo_pipeline.config.settings import Changes
from geo_pipeline.core.arrays import FloatArray

MEANS, SIGMAS, WINDOW_SIZES = (10, 20, 35, 80, 110), (5, 8, 10, 12), (25, 50, 75)
SEGMENT_POINTS, VARIABLES, SEEDS = 500, 20, 3
ECHAD = Changes(method="echad")
METHODS = {
    f"`{name}{suffix}`": Changes(method=name, **keys)
    for name, method in CHANGE_METHODS.items()
    if issubclass(method, WindowMethod)
    for suffix, keys in method.study_variants.items()
}
# The size of the paper's real data set, of its first training window and of each later window.
POINTS, SENSORS, FIRST_WINDOW_POINTS, WINDOW_POINTS = 131_374, 200, 750, 190
# `speed` runs once for each of these numbers of simulated changes.
CHANGE_COUNTS = (77, 20)


def stream_for(settings: Changes, **options: int) -> WindowStream:
    """Return a new stream for the method that `settings` names."""
    return WindowStream(CHANGE_METHODS[settings.method].changed_share, settings, **options)


def gaussian_segments(sigma: float, seed: int) -> FloatArray:
    """Return `[point, variable]`: five segments of normal noise, each with its own mean."""
    means = np.repeat(MEANS, SEGMENT_POINTS)[:, None]
    return np.random.default_rng(seed).normal(means, sigma, (len(means), VARIABLES))


def score_segments(sigma: float, size: int, seed: int, settings: Changes) -> tuple[float, float]:
    """Return the F1 of the changes that are found on time, and of those at most one window late.

    On time means in the first window that lies mostly in the new segment. Every other report is
    false, including a second report of the same boundary.
    """
    points = gaussian_segments(sigma, seed)
    windows = points[: len(points) // size * size].reshape(-1, size, VARIABLES)
    segment = (np.arange(len(windows)) * size + size // 2) // SEGMENT_POINTS
    boundaries = np.flatnonzero(np.diff(segment)) + 1
    found = [bool(each and each.is_change) for each in map(stream_for(settings).add, windows)]
    hits = (sum(any(found[first : first + n]) for first in boundaries) for n in (1, 2))
    return tuple(2 * each / (len(boundaries) + sum(found)) for each in hits)


def segments() -> None:
    """Print each method's F1 for each level of noise."""
    print(f"Mean F1 of {SEEDS} seeds and windows of {WINDOW_SIZES}: on time / at most one late.\n")
    print("| Method |", " | ".join(f"sigma {sigma}" for sigma in SIGMAS), "|")
    print("|---" * (len(SIGMAS) + 1) + "|")
    for name, settings in METHODS.items():
        scores = [
            [
                score_segments(sigma, size, seed, settings)
                for size in WINDOW_SIZES
                for seed in range(SEEDS)
            ]
            for sigma in SIGMAS
        ]
        cells = (f"{exact:.2f} / {late:.2f}" for exact, late in np.mean(scores, axis=1))
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


def grid_stream(changes: int, points: int = POINTS, width: int = SENSORS) -> list[FloatArray]:
    """Return windows of sensors that follow eight hidden loads, which jump `changes` times."""
    rng = np.random.default_rng(0)
    jumps = np.zeros((points, 8))
    sizes = rng.uniform(0.3, 2.5, (changes, 1))
    jumps[rng.choice(points, changes, replace=False)] = sizes * rng.normal(size=(changes, 8))
    loads = jumps.cumsum(axis=0) + rng.standard_t(8, jumps.shape) * 0.8 ** np.arange(8)
    values = loads @ rng.normal(size=(8, width)) + rng.normal(size=(points, width))
    return np.split(values, range(FIRST_WINDOW_POINTS, points - WINDOW_POINTS + 1, WINDOW_POINTS))


def plain_loop(windows: list[FloatArray]) -> list[bool]:
    """Return whether each window is a change, with scikit-learn models refitted for each one."""
    training, decisions = windows[0], []
    for window in windows[1:]:
        pca = PCA(ECHAD.dimensions, svd_solver="covariance_eigh").fit(training)
        near = NearestNeighbors(n_neighbors=ECHAD.neighbours).fit(pca.transform(training))
        usual, found = near.kneighbors()[0], near.kneighbors(pca.transform(window))[0].mean(axis=1)
        decisions.append(np.mean(np.abs(found - usual.mean()) > usual.std()) > ECHAD.ratio)
        training = window if decisions[-1] else np.concatenate([training, window])
    return decisions


def our_loop(windows: list[FloatArray]) -> list[bool]:
    """Return whether each window is a change, by this project's ECHAD."""
    return [each.is_change for each in map(stream_for(ECHAD, warm_up=1).add, windows) if each]


def speed() -> None:
    """Print the run time of our ECHAD and of the plain loop."""
    print(f"{POINTS:,} x {SENSORS} values, in windows of {WINDOW_POINTS}.\n")
    print(
        "| Jumps | Changes found | Decisions that differ | Seconds | Plain loop | Times as fast |"
    )
    print("|---" * 6 + "|")
    for changes in CHANGE_COUNTS:
        windows, seconds, decisions = grid_stream(changes), [], []
        for loop in (our_loop, plain_loop):
            started = time.perf_counter()
            decisions.append(loop(windows))
            seconds.append(time.perf_counter() - started)
        print(
            f"| {changes} | {sum(decisions[0])} | {np.not_equal(*decisions).sum()} "
            f"| {seconds[0]:.1f} | {seconds[1]:.1f} | {seconds[1] / seconds[0]:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    on_two_cores()
    with threadpool_limits(1):
        for part in sys.argv[1:] or ("segments", "speed"):
            {"segments": segments, "speed": speed}[part]()
