"""Predict each of several jointly normal series from the other series."""

from math import ceil

import numpy as np

from geo_pipeline.core.arrays import FloatArray

# Rows that are solved together, which bounds memory.
BATCH_ROWS = 256
# The strength of shrinkage. It is above 1 because consecutive hours are not independent rows.
SHRINKAGE = 4


def conditional(precision: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the mean and variance of each of `values[row, series]`, given the rest of its row.

    The series have mean 0, and `precision` is the inverse of their covariance. No value is used in
    its own prediction. Only the block of a row's gaps is inverted, so rows with few gaps are fast.
    """
    is_unknown = np.isnan(values)
    known = np.where(is_unknown, 0, values)
    weighted, diagonal = known @ precision, np.tile(precision.diagonal(), (len(values), 1))
    mean, variance = np.zeros(values.shape), np.ones(values.shape)
    counts = is_unknown.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        same_count = np.flatnonzero(counts == count)
        for rows in np.array_split(same_count, ceil(len(same_count) / BATCH_ROWS)):
            unknown = np.nonzero(is_unknown[rows])[1].reshape(len(rows), count)
            cells = rows[:, None], unknown
            # Consecutive rows often have the same gaps, and then share one inverse.
            is_new = np.ones(len(rows), bool)
            is_new[1:] = (unknown[1:] != unknown[:-1]).any(axis=1)
            gaps, same = unknown[is_new], is_new.cumsum() - 1
            links = precision[gaps]
            inverse = np.linalg.inv(precision[gaps[:, :, None], gaps[:, None, :]])
            diagonal[rows] -= (links * (inverse @ links)).sum(axis=1)[same]
            if not is_new.all():
                links, inverse = links[same], inverse[same]
            filled = -(inverse @ weighted[cells][:, :, None])
            mean[cells], variance[cells] = filled[:, :, 0], inverse.diagonal(axis1=1, axis2=2)
            weighted[rows] += (filled * links).sum(axis=1)
    diagonal[is_unknown] = 1
    return (
        np.where(is_unknown, mean, known - weighted / diagonal),
        np.where(is_unknown, variance, 1 / diagonal),
    )


def robust_conditional(
    precision: FloatArray, values: FloatArray, tolerance: FloatArray, rounds: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the mean and variance as `conditional` does, but without using outliers.

    An outlier is more than `tolerance` standard deviations from its prediction. Each round removes
    only the worst outlier of a row, because one fault makes the other values look wrong too. The
    third result is the mean predicted from all values, outliers included.
    """
    kept = values.copy()
    mean, variance = conditional(precision, kept)
    mean_from_all, rows = mean.copy(), np.arange(len(values))
    for _ in range(rounds):
        excess = np.abs(kept[rows] - mean[rows]) / np.sqrt(variance[rows]) / tolerance[rows]
        excess = np.nan_to_num(excess)
        is_over = excess.max(axis=1) > 1
        if not len(rows := rows[is_over]):
            break
        kept[rows, excess[is_over].argmax(axis=1)] = np.nan
        mean[rows], variance[rows] = conditional(precision, kept[rows])
    return mean, variance, mean_from_all


def precision_of(values: FloatArray, start: FloatArray | None) -> FloatArray:
    """Return the precision matrix of `values[row, series]`, which may have gaps.

    With a `start`, this is one step of expectation-maximization from that matrix. The estimate is
    shrunk more for series with fewer values.
    """
    is_known = ~np.isnan(values)
    filled, gap_variance = np.where(is_known, values, 0), np.zeros(values.shape[1])
    counts = is_known.sum(axis=0).clip(1)
    if start is None:
        # Pairwise covariances may not form a valid covariance matrix, so eigenvalues are clipped.
        pairs = (is_known.T.astype(float) @ is_known).clip(1)
        eigenvalues, eigenvectors = np.linalg.eigh(
            filled.T @ filled / np.maximum(pairs, counts.min() / 2)
        )
        covariance = eigenvectors * eigenvalues.clip(0.01) @ eigenvectors.T
    else:
        mean, variance = conditional(start, values)
        filled, gap_variance = np.where(is_known, values, mean), (variance * ~is_known).sum(axis=0)
        covariance = (filled.T @ filled + np.diag(gap_variance)) / len(values)
    # Shrinkage is relative to each series' own noise. A fixed amount would hide the close
    # correlation between series such as pressures.
    noise = 1 / np.linalg.inv(covariance + 1e-4 * np.eye(len(counts))).diagonal()
    return np.linalg.inv(covariance + np.diag(noise * SHRINKAGE * len(counts) / counts + 1e-4))
