"""ECHAD and its baselines on the Gaussian segments of its paper (Ceci 2020, section IV), and its
speed on a stream of the size of the paper's real one.

python -m benchmarks.echad [segments] [speed]
"""

import sys
import time

import numpy as np
from sklearn.decomposition import PCA
from sklearn.neighbors import NearestNeighbors
from threadpoolctl import threadpool_limits

from benchmarks.measure import on_two_cores
from geo_pipeline.changes.window_stream import WindowStream
from geo_pipeline.config.settings import Changes
from geo_pipeline.core.arrays import FloatArray

MEANS, SIGMAS, WINDOWS = (10, 20, 35, 80, 110), (5, 8, 10, 12), (25, 50, 75)
SEGMENT, VARIABLES, SEEDS = 500, 20, 3
ECHAD = Changes(method="echad")
METHODS = {
    "`echad`, PCA": ECHAD,
    "`echad`, auto-encoder": Changes(method="echad", embedding="autoencoder"),
    **{f"`{name}`": Changes(method=name) for name in ("isolation_forest", "lof", "one_class_svm")},
}
POINTS, WIDTH, FIRST, WINDOW, CHANGES = 131_374, 200, 750, 190, (77, 20)


def gaussian_segments(sigma: float, seed: int) -> FloatArray:
    means = np.repeat(MEANS, SEGMENT)[:, None]
    return np.random.default_rng(seed).normal(means, sigma, (len(means), VARIABLES))


def score_segments(sigma: float, size: int, seed: int, settings: Changes) -> tuple[float, float]:
    """F1 with the change as the positive class: on time, and at most one window late.

    On time is the first window that lies mostly in the new segment. Any other report, also a
    second one of the same boundary, is false.
    """
    points = gaussian_segments(sigma, seed)
    windows = points[: len(points) // size * size].reshape(-1, size, VARIABLES)
    segment = (np.arange(len(windows)) * size + size // 2) // SEGMENT
    boundaries = np.flatnonzero(np.diff(segment)) + 1
    found = [bool(each and each.is_change) for each in map(WindowStream(settings).add, windows)]
    hits = (sum(any(found[first : first + n]) for first in boundaries) for n in (1, 2))
    return tuple(2 * each / (len(boundaries) + sum(found)) for each in hits)


def segments() -> None:
    print(f"Mean F1 of {SEEDS} seeds and windows of {WINDOWS}: on time / at most one late.\n")
    print("| Method |", " | ".join(f"sigma {sigma}" for sigma in SIGMAS), "|")
    print("|---" * (len(SIGMAS) + 1) + "|")
    for name, settings in METHODS.items():
        scores = [
            [
                score_segments(sigma, size, seed, settings)
                for size in WINDOWS
                for seed in range(SEEDS)
            ]
            for sigma in SIGMAS
        ]
        cells = (f"{exact:.2f} / {late:.2f}" for exact, late in np.mean(scores, axis=1))
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


def grid_stream(changes: int, points: int = POINTS, width: int = WIDTH) -> list[FloatArray]:
    """Windows of sensors that follow eight hidden loads, which jump by little or much at times."""
    rng = np.random.default_rng(0)
    jumps = np.zeros((points, 8))
    sizes = rng.uniform(0.3, 2.5, (changes, 1))
    jumps[rng.choice(points, changes, replace=False)] = sizes * rng.normal(size=(changes, 8))
    loads = jumps.cumsum(axis=0) + rng.standard_t(8, jumps.shape) * 0.8 ** np.arange(8)
    values = loads @ rng.normal(size=(8, width)) + rng.normal(size=(points, width))
    return np.split(values, range(FIRST, points - WINDOW + 1, WINDOW))


def plain_loop(windows: list[FloatArray]) -> list[bool]:
    """Everything is fitted anew for each window."""
    training, verdicts = windows[0], []
    for window in windows[1:]:
        pca = PCA(ECHAD.dimensions, svd_solver="covariance_eigh").fit(training)
        near = NearestNeighbors(n_neighbors=ECHAD.neighbours).fit(pca.transform(training))
        usual, found = near.kneighbors()[0], near.kneighbors(pca.transform(window))[0].mean(axis=1)
        verdicts.append(np.mean(np.abs(found - usual.mean()) > usual.std()) > ECHAD.ratio)
        training = window if verdicts[-1] else np.concatenate([training, window])
    return verdicts


def ours(windows: list[FloatArray]) -> list[bool]:
    return [each.is_change for each in map(WindowStream(ECHAD, first=1).add, windows) if each]


def speed() -> None:
    print(f"{POINTS:,} x {WIDTH} values, in windows of {WINDOW}.\n")
    print("| Jumps | Changes found | Verdicts that differ | Seconds | Plain loop | Times as fast |")
    print("|---" * 6 + "|")
    for changes in CHANGES:
        windows, seconds, verdicts = grid_stream(changes), [], []
        for loop in (ours, plain_loop):
            started = time.perf_counter()
            verdicts.append(loop(windows))
            seconds.append(time.perf_counter() - started)
        print(
            f"| {changes} | {sum(verdicts[0])} | {np.not_equal(*verdicts).sum()} "
            f"| {seconds[0]:.1f} | {seconds[1]:.1f} | {seconds[1] / seconds[0]:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    on_two_cores()
    with threadpool_limits(1):
        for part in sys.argv[1:] or ("segments", "speed"):
            {"segments": segments, "speed": speed}[part]()
