"""Compare the neighbour search with scikit-learn's. Each builds an index and queries all points.

python -m benchmarks.knn

The benchmark needs two idle cores. It exits with 1 if the distances differ, or if our search is
less than twice as fast in any case.
"""

import sys
from collections.abc import Callable
from time import perf_counter

import numpy as np
from sklearn.neighbors import NearestNeighbors

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.models.neighbour_index import NeighbourIndex

# Each case has the number of points, the number of dimensions, and k.
CASES = (
    (10_000, 2, 5),
    (10_000, 4, 10),
    (10_000, 10, 10),
    (10_000, 4, 200),
    (100_000, 4, 10),
    (1_000_000, 2, 10),
)
# Our search must be this many times as fast.
MIN_SPEEDUP = 2
# A short search is repeated for this many seconds, and its fastest run counts.
SECONDS = 1.5

Search = Callable[[FloatArray, int], FloatArray]


def our_search(points: FloatArray, k: int) -> FloatArray:
    """Return each point's distances to its k nearest neighbours, from `NeighbourIndex`."""
    return NeighbourIndex(points, k).training_distances()


def sklearn_search(points: FloatArray, k: int) -> FloatArray:
    """Return each point's distances to its k nearest neighbours, from scikit-learn."""
    return NearestNeighbors(n_neighbors=k).fit(points).kneighbors()[0]


def timed(search: Search, points: FloatArray, k: int) -> tuple[float, FloatArray]:
    """Return the seconds of the fastest run of a search, and its distances."""
    seconds: list[float] = []
    while sum(seconds) < SECONDS:
        start = perf_counter()
        distances = search(points, k)
        seconds.append(perf_counter() - start)
    return min(seconds), distances


def main() -> int:
    """Print a table of the times. Return the exit code."""
    print("| Points | Dimensions | k | scikit-learn, s | Ours, s | Ratio |")
    print("|---" * 6 + "|")
    ratios = []
    for count, dimensions, k in CASES:
        points = np.random.default_rng(0).normal(size=(count, dimensions))
        slow, expected = timed(sklearn_search, points, k)
        quick, found = timed(our_search, points, k)
        np.testing.assert_allclose(found, expected, rtol=1e-9)
        ratios.append(slow / quick)
        print(f"| {count:,} | {dimensions} | {k} | {slow:.3f} | {quick:.3f} | {ratios[-1]:.1f} |")
    print(f"\nThe distances agree. The lowest ratio is {min(ratios):.2f} (minimum {MIN_SPEEDUP}).")
    return int(min(ratios) < MIN_SPEEDUP)


if __name__ == "__main__":
    sys.exit(main())
