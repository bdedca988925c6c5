"""ECHAD: whether a window of points has left the training distribution (Ceci 2020)."""

from collections.abc import Callable

import numpy as np

from geo_pipeline.models.autoencoder import train_autoencoder
from geo_pipeline.models.neighbours import Neighbours
from geo_pipeline.network.arrays import FloatArray
from geo_pipeline.network.settings import Changes

Embedding = Callable[[FloatArray], FloatArray]
ITERATIONS = 500


def changed_share(training: FloatArray, window: FloatArray, settings: Changes) -> float:
    """The share of the window's points that lie too far from, or too near to, the training points.

    The band is the mean of all single distances among training neighbours, give or take tau
    standard deviations (eq. 5 to 7).
    """
    if not np.ptp(training, axis=0).any():  # no distances to go by: any other value is a change
        return float((window != training[0]).any(axis=1).mean())
    dimensions = min(settings.dimensions, *training.shape)
    embed = (_pca if settings.embedding == "pca" else _autoencoder)(training, dimensions)
    neighbours = Neighbours(embed(training), settings.neighbours)
    usual = neighbours.training_distances()
    apart = np.abs(neighbours.mean_distance(embed(window)) - usual.mean())
    return float((apart > settings.tau * usual.std()).mean())


def _pca(training: FloatArray, dimensions: int) -> Embedding:
    from sklearn.decomposition import PCA

    return PCA(dimensions, svd_solver="full").fit(training).transform


def _autoencoder(training: FloatArray, dimensions: int) -> Embedding:
    """Three hidden layers: halfway down to the embedding, the embedding, and halfway back."""
    low, span = training.min(axis=0), np.ptp(training, axis=0)
    span = np.where(span > 0, span, 1)
    widths = [(training.shape[1] + dimensions + 1) // 2, dimensions]
    model = train_autoencoder((training - low) / span, widths, ITERATIONS)
    return lambda points: model.encode((points - low) / span)
