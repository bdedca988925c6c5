"""The neighbour search against scikit-learn's: build, then query all training points.

python -m benchmarks.knn

It needs two idle cores. Exits with 1 if the distances differ, or a case is not twice as fast.
"""

import sys
from collections.abc import Callable
from time import perf_counter

import numpy as np
from sklearn.neighbors import NearestNeighbors

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.models.neighbour_index import NeighbourIndex

# Points, dimensions and k.
CASES = (
    (10_000, 2, 5),
    (10_000, 4, 10),
    (10_000, 10, 10),
    (10_000, 4, 200),
    (100_000, 4, 10),
    (1_000_000, 2, 10),
)
LEAST_RATIO = 2
# A short search is repeated for this many seconds, and its quickest run counts.
SECONDS = 1.5

Search = Callable[[FloatArray, int], FloatArray]


def ours(points: FloatArray, k: int) -> FloatArray:
    return NeighbourIndex(points, k).training_distances()


def theirs(points: FloatArray, k: int) -> FloatArray:
    return NearestNeighbors(n_neighbors=k).fit(points).kneighbors()[0]


def timed(search: Search, points: FloatArray, k: int) -> tuple[float, FloatArray]:
    seconds: list[float] = []
    while sum(seconds) < SECONDS:
        start = perf_counter()
        distances = search(points, k)
        seconds.append(perf_counter() - start)
    return min(seconds), distances


def main() -> int:
    print("| Points | Dimensions | k | scikit-learn, s | Ours, s | Ratio |")
    print("|---" * 6 + "|")
    ratios = []
    for count, dimensions, k in CASES:
        points = np.random.default_rng(0).normal(size=(count, dimensions))
        (slow, expected), (quick, found) = timed(theirs, points, k), timed(ours, points, k)
        np.testing.assert_allclose(found, expected, rtol=1e-9)
        ratios.append(slow / quick)
        print(f"| {count:,} | {dimensions} | {k} | {slow:.3f} | {quick:.3f} | {ratios[-1]:.1f} |")
    print(f"\nThe distances agree. The lowest ratio is {min(ratios):.2f}, against {LEAST_RATIO}.")
    return int(min(ratios) < LEAST_RATIO)


if __name__ == "__main__":
    sys.exit(main())
