"""The method `echad`: distances to the nearest neighbours in an embedding (Ceci 2020)."""

from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar

import numpy as np

from geo_pipeline.changes.window_method import WindowMethod
from geo_pipeline.changes.window_stream import Points
from geo_pipeline.config.settings import Changes
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.models.neural.stacked_autoencoder import train_autoencoder

Embedding = Callable[[FloatArray], FloatArray]
AUTOENCODER_ITERATIONS = 500
# With more training points than this, the usual distance is estimated from a sample.
MAX_EXACT_POINTS = 700
# The sample has the points farthest from the centre, and at first this many other points.
OUTERMOST_POINTS, FIRST_SAMPLE_POINTS = 16, 48
# The sample grows until an error of this many standard errors would not change the decision.
STANDARD_ERRORS = 5
# This many distances are computed at once. They fit in the processor's cache.
DISTANCES_AT_ONCE = 2**16


class Echad(WindowMethod):
    """A point has changed if it lies unusually far from, or near to, the training points."""

    study_variants: ClassVar[Mapping[str, Mapping[str, object]]] = {
        "": {"embedding": "pca"},
        "_autoencoder": {"embedding": "autoencoder"},
    }
    # An auto-encoder is trained for every site and day.
    slow_variants = ("_autoencoder",)

    @staticmethod
    def changed_share(training: Sequence[Points], window: Points, settings: Changes) -> float:
        """Return the share of points whose mean distance to their neighbours is outside the band.

        The band is the mean of all single distances between training neighbours, plus or minus tau
        standard deviations (eq. 5 to 7).
        """
        first = training[0].values[0]
        if all((each.values == first).all() for each in training):  # all distances are 0
            return float((window.values != first).any(axis=1).mean())
        count = sum(len(each.values) for each in training)
        dimensions = min(settings.dimensions, count, len(first))
        embed = (_pca if settings.embedding == "pca" else _autoencoder)(training, dimensions)
        points = np.concatenate([embed(each.values) for each in training])
        centre, k = points.mean(axis=0), min(settings.neighbours, count - 1)
        points = points - centre
        distance = _neighbour_distances(embed(window.values) - centre, points, k).mean(axis=1)
        size = count if count <= MAX_EXACT_POINTS else FIRST_SAMPLE_POINTS
        while True:
            mean, sigma, error = _usual_distance(points, k, size, settings.tau)
            beyond = np.abs(distance - mean) - settings.tau * sigma
            low, share, high = ((beyond > n * STANDARD_ERRORS * error).mean() for n in (1, 0, -1))
            if (low > settings.ratio) == (high > settings.ratio):
                return float(share)
            size *= 4


def _usual_distance(
    points: FloatArray, k: int, size: int, tau: float
) -> tuple[float, float, float]:
    """Return the mean and sigma of the neighbour distances, and the band's standard error.

    They are estimated from about `size` points, unless that is at least half of all points.
    """
    if 2 * size >= len(points):
        distances = _neighbour_distances(points, points, k, skip=1)
        return distances.mean(), distances.std(), 0
    outer, order = OUTERMOST_POINTS, np.argsort(-np.vecdot(points, points))
    step = (len(points) - outer) / size
    drawn = order[(outer + step * (np.arange(size) + 0.5)).astype(int)]
    distances = _neighbour_distances(points[[*order[:outer], *drawn]], points, k, skip=1)
    weights = np.repeat([1, step], [outer, size]) / len(points)
    means = distances.mean(axis=1)
    mean = weights @ means
    squares = ((distances - mean) ** 2).mean(axis=1)
    sigma = np.sqrt(weights @ squares)
    spread = means[outer:].std() + tau * squares[outer:].std() / (2 * sigma or 1)
    return mean, sigma, spread / np.sqrt(size) or np.inf


def _neighbour_distances(
    queries: FloatArray, points: FloatArray, k: int, skip: int = 0
) -> FloatArray:
    """Return the distances to the `k` nearest points, as `[query, k]`.

    `skip=1` leaves out the nearest point, because a training point is not its own neighbour. For so
    few points, computing all distances is faster than building a tree.
    """
    squares, step = np.vecdot(points, points), max(1, DISTANCES_AT_ONCE // len(points))
    right = np.vstack([-2 * points.T, squares])
    left = np.column_stack([queries, np.ones(len(queries))])
    nearest = np.empty((len(queries), k + skip))
    for first in range(0, len(queries), step):
        table = left[first : first + step] @ right
        table.partition(k + skip - 1)
        nearest[first : first + step] = table[:, : k + skip]
    nearest += np.vecdot(queries, queries)[:, None]
    nearest.partition(0)
    # Equal points must have a distance of exactly 0, despite rounding errors.
    return np.sqrt(nearest[:, skip:] * (nearest[:, skip:] > 1e-13 * squares.mean()) + 0)


def _pca(training: Sequence[Points], dimensions: int) -> Embedding:
    """Return the projection onto the principal axes, computed from each window's cached moments."""
    from scipy.linalg import eigh

    counts = np.array([len(each.values) for each in training])
    means = np.array([each.mean for each in training])
    centred = means - counts @ means / counts.sum()
    scatter = (centred.T * counts) @ centred
    for each in training:
        scatter += each.scatter
    last = len(scatter) - 1
    axes = eigh(scatter, subset_by_index=(last + 1 - dimensions, last), check_finite=False)[1]
    return lambda points: points @ axes


def _autoencoder(training: Sequence[Points], dimensions: int) -> Embedding:
    """Return the encoder of an auto-encoder with three hidden layers.

    The middle layer is the embedding. The width of the other two is halfway to that of the input.
    """
    values = np.concatenate([each.values for each in training])
    low, span = values.min(axis=0), np.ptp(values, axis=0)
    span = np.where(span > 0, span, 1)
    widths = [(values.shape[1] + dimensions + 1) // 2, dimensions]
    model = train_autoencoder((values - low) / span, widths, AUTOENCODER_ITERATIONS)
    return lambda points: model.encode((points - low) / span).astype(float)
