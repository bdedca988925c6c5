"""ECHAD-PCA on the Gaussian segments of its paper (Ceci 2020, section IV).

python -m benchmarks.echad
"""

import numpy as np
from sklearn.metrics import f1_score

from geo_pipeline.changes.watch import Watch
from geo_pipeline.network.arrays import FloatArray
from geo_pipeline.network.settings import Changes

MEANS, SIGMAS, WINDOWS = (10, 20, 35, 80, 110), (5, 8, 10, 12), (25, 50, 75)
SEGMENT, VARIABLES, SEEDS = 500, 20, 10


def gaussian_segments(sigma: float, seed: int) -> FloatArray:
    means = np.repeat(MEANS, SEGMENT)[:, None]
    return np.random.default_rng(seed).normal(means, sigma, (len(means), VARIABLES))


def score_segments(sigma: float, size: int, seed: int) -> float:
    """F1 with the change as the positive class.

    The true window of each boundary is the first that lies mostly in the new segment.
    """
    points = gaussian_segments(sigma, seed)
    windows = points[: len(points) // size * size].reshape(-1, size, VARIABLES)
    segment = (np.arange(len(windows)) * size + size // 2) // SEGMENT
    watch = Watch(Changes())
    found = [bool(finding and finding.is_change) for finding in map(watch.add, windows)]
    return float(f1_score(np.diff(segment, prepend=0) > 0, found))


def main() -> None:
    print(f"Mean F1 over {SEEDS} seeds; the paper reports 1.0 throughout.\n")
    print("| sigma |", " | ".join(f"window {size}" for size in WINDOWS), "|")
    print("|---" * (len(WINDOWS) + 1) + "|")
    for sigma in SIGMAS:
        scores = [[score_segments(sigma, size, seed) for seed in range(SEEDS)] for size in WINDOWS]
        print(f"| {sigma} |", " | ".join(f"{np.mean(each):.2f}" for each in scores), "|")


if __name__ == "__main__":
    main()
