"""ECHAD-PCA on the Gaussian segments of its paper (Ceci 2020, section IV).

python -m benchmarks.echad
"""

import numpy as np

from geo_pipeline.changes.watch import Watch
from geo_pipeline.network.arrays import FloatArray
from geo_pipeline.network.settings import Changes

MEANS, SIGMAS, WINDOWS = (10, 20, 35, 80, 110), (5, 8, 10, 12), (25, 50, 75)
SEGMENT, VARIABLES, SEEDS = 500, 20, 10


def gaussian_segments(sigma: float, seed: int) -> FloatArray:
    means = np.repeat(MEANS, SEGMENT)[:, None]
    return np.random.default_rng(seed).normal(means, sigma, (len(means), VARIABLES))


def score_segments(sigma: float, size: int, seed: int, late: int = 0) -> float:
    """F1 with the change as the positive class.

    A boundary is to be found in the first window that lies mostly in the new segment, or up to
    `late` windows after it. Any other report, also a second one of the same boundary, is false.
    """
    points = gaussian_segments(sigma, seed)
    windows = points[: len(points) // size * size].reshape(-1, size, VARIABLES)
    segment = (np.arange(len(windows)) * size + size // 2) // SEGMENT
    boundaries = np.flatnonzero(np.diff(segment)) + 1
    watch = Watch(Changes())
    found = [bool(finding and finding.is_change) for finding in map(watch.add, windows)]
    hits = sum(any(found[first : first + late + 1]) for first in boundaries)
    return 2 * hits / (len(boundaries) + sum(found))


def main() -> None:
    print(f"Mean F1 over {SEEDS} seeds: in the exact window / at most one window late.\n")
    print("| sigma |", " | ".join(f"window {size}" for size in WINDOWS), "|")
    print("|---" * (len(WINDOWS) + 1) + "|")
    for sigma in SIGMAS:
        cells = [
            " / ".join(
                f"{np.mean([score_segments(sigma, size, seed, late) for seed in range(SEEDS)]):.2f}"
                for late in (0, 1)
            )
            for size in WINDOWS
        ]
        print(f"| {sigma} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
