"""ECHAD: whether a window of points has left the training distribution (Ceci 2020)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geo_pipeline.config.settings import Changes
from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.models.neural.stacked_autoencoder import train_autoencoder

Embedding = Callable[[FloatArray], FloatArray]
ITERATIONS = 500
# With more training points, a sample of them says what distance is usual. It holds all of the
# outermost, and grows until an error of so many standard errors would not change the verdict.
MOST_EXACT, OUTERMOST, FIRST_SAMPLE, ERRORS = 700, 16, 48, 5
DISTANCES_AT_ONCE = 2**16


@dataclass(frozen=True)
class Points:
    """One window as `[point, variable]`, with the moments that each later PCA needs of it."""

    values: FloatArray

    @cached_property
    def mean(self) -> FloatArray:
        return self.values.mean(axis=0)

    @cached_property
    def scatter(self) -> FloatArray:
        apart = self.values - self.mean
        return apart.T @ apart


def changed_share(training: Sequence[Points], window: Points, settings: Changes) -> float:
    """The share of the window's points that lie too far from, or too near to, the training points.

    The band is the mean of all single distances among training neighbours, give or take tau
    standard deviations (eq. 5 to 7).
    """
    first = training[0].values[0]
    if all((each.values == first).all() for each in training):  # no distances to go by
        return float((window.values != first).any(axis=1).mean())
    count = sum(len(each.values) for each in training)
    dimensions = min(settings.dimensions, count, len(first))
    embed = (_pca if settings.embedding == "pca" else _autoencoder)(training, dimensions)
    points = np.concatenate([embed(each.values) for each in training])
    centre, k = points.mean(axis=0), min(settings.neighbours, count - 1)
    points = points - centre
    found = _distances(embed(window.values) - centre, points, k).mean(axis=1)
    size = count if count <= MOST_EXACT else FIRST_SAMPLE
    while True:
        mean, sigma, error = _usual(points, k, size, settings.tau)
        beyond = np.abs(found - mean) - settings.tau * sigma
        least, share, most = ((beyond > n * ERRORS * error).mean() for n in (1, 0, -1))
        if (least > settings.ratio) == (most > settings.ratio):
            return float(share)
        size *= 4


def _usual(points: FloatArray, k: int, size: int, tau: float) -> tuple[float, float, float]:
    """The mean and sigma of the distances to neighbours, and the standard error of the band."""
    if 2 * size >= len(points):
        distances = _distances(points, points, k, own=1)
        return distances.mean(), distances.std(), 0
    order = np.argsort(-np.vecdot(points, points))
    step = (len(points) - OUTERMOST) / size
    drawn = order[(OUTERMOST + step * (np.arange(size) + 0.5)).astype(int)]
    distances = _distances(points[[*order[:OUTERMOST], *drawn]], points, k, own=1)
    weights = np.repeat([1, step], [OUTERMOST, size]) / len(points)
    means = distances.mean(axis=1)
    mean = weights @ means
    squares = ((distances - mean) ** 2).mean(axis=1)
    sigma = np.sqrt(weights @ squares)
    spread = means[OUTERMOST:].std() + tau * squares[OUTERMOST:].std() / (2 * sigma or 1)
    return mean, sigma, spread / np.sqrt(size) or np.inf


def _distances(queries: FloatArray, points: FloatArray, k: int, own: int = 0) -> FloatArray:
    """`[query, k]`. Among few points, a table of all distances is quicker than a tree."""
    squares, step = np.vecdot(points, points), max(1, DISTANCES_AT_ONCE // len(points))
    right = np.vstack([-2 * points.T, squares])
    left = np.column_stack([queries, np.ones(len(queries))])
    nearest = np.empty((len(queries), k + own))
    for first in range(0, len(queries), step):
        table = left[first : first + step] @ right
        table.partition(k + own - 1)
        nearest[first : first + step] = table[:, : k + own]
    nearest += np.vecdot(queries, queries)[:, None]
    nearest.partition(0)  # a training point is not its own neighbour
    # Rounding must not set equal points apart.
    return np.sqrt(nearest[:, own:] * (nearest[:, own:] > 1e-13 * squares.mean()) + 0)


def _pca(training: Sequence[Points], dimensions: int) -> Embedding:
    from scipy.linalg import eigh

    counts = np.array([len(each.values) for each in training])
    means = np.array([each.mean for each in training])
    apart = means - counts @ means / counts.sum()
    scatter = (apart.T * counts) @ apart
    for each in training:
        scatter += each.scatter
    last = len(scatter) - 1
    axes = eigh(scatter, subset_by_index=(last + 1 - dimensions, last), check_finite=False)[1]
    return lambda points: points @ axes


def _autoencoder(training: Sequence[Points], dimensions: int) -> Embedding:
    """Three hidden layers: halfway down to the embedding, the embedding, and halfway back."""
    values = np.concatenate([each.values for each in training])
    low, span = values.min(axis=0), np.ptp(values, axis=0)
    span = np.where(span > 0, span, 1)
    widths = [(values.shape[1] + dimensions + 1) // 2, dimensions]
    model = train_autoencoder((values - low) / span, widths, ITERATIONS)
    return lambda points: model.encode((points - low) / span).astype(float)
