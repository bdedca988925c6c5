"""Each of some jointly normal series, as the others predict it."""

import numpy as np

from geo_pipeline.core.arrays import FloatArray

ROWS_AT_ONCE = 256
# Hours in a row are much alike, so there are far fewer independent rows than rows.
SHRINKAGE = 4


def conditional(precision: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The mean and variance of each of `values[row, series]`, given the row's other values.

    The series have mean 0, and NaN is unknown. No value takes part in its own prediction. The
    work for a row grows with its unknown values, since only their block is inverted.
    """
    is_unknown = np.isnan(values)
    known = np.where(is_unknown, 0, values)
    pull, diagonal = known @ precision, np.tile(precision.diagonal(), (len(values), 1))
    mean, variance = np.zeros(values.shape), np.ones(values.shape)
    counts = is_unknown.sum(axis=1)
    for count in np.unique(counts[counts > 0]):
        alike = np.flatnonzero(counts == count)
        for rows in np.array_split(alike, -(-len(alike) // ROWS_AT_ONCE)):
            unknown = np.nonzero(is_unknown[rows])[1].reshape(len(rows), count)
            cells, links = (rows[:, None], unknown), precision[unknown]
            inverse = np.linalg.inv(precision[unknown[:, :, None], unknown[:, None, :]])
            filled = -(inverse @ pull[cells][:, :, None])
            mean[cells], variance[cells] = filled[:, :, 0], inverse.diagonal(axis1=1, axis2=2)
            pull[rows] += (filled * links).sum(axis=1)
            diagonal[rows] -= (links * (inverse @ links)).sum(axis=1)
    diagonal[is_unknown] = 1
    return (
        np.where(is_unknown, mean, known - pull / diagonal),
        np.where(is_unknown, variance, 1 / diagonal),
    )


def robust_conditional(
    precision: FloatArray, values: FloatArray, tolerance: FloatArray, rounds: int
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """As `conditional`, without the witnesses that lie over `tolerance` deviations out.

    They are set aside worst first, one in a round, so that a fault does not accuse its neighbours.
    The mean that trusts them all comes third.
    """
    trusted = values.copy()
    mean, variance = conditional(precision, trusted)
    trusting, rows = mean.copy(), np.arange(len(values))
    for _ in range(rounds):
        apart = np.abs(trusted[rows] - mean[rows]) / np.sqrt(variance[rows]) / tolerance[rows]
        apart = np.nan_to_num(apart)
        is_over = apart.max(axis=1) > 1
        if not len(rows := rows[is_over]):
            break
        trusted[rows, apart[is_over].argmax(axis=1)] = np.nan
        mean[rows], variance[rows] = conditional(precision, trusted[rows])
    return mean, variance, trusting


def precision_of(values: FloatArray, start: FloatArray | None) -> FloatArray:
    """One step of expectation-maximization for rows with gaps, shrunk by how few rows there are."""
    is_known = ~np.isnan(values)
    filled, unsure = np.where(is_known, values, 0), np.zeros(values.shape[1])
    counts = is_known.sum(axis=0).clip(1)
    if start is None:
        # Products of the pairs that are there; then the nearest matrix that is a covariance.
        pairs = (is_known.T.astype(float) @ is_known).clip(1)
        sizes, axes = np.linalg.eigh(filled.T @ filled / np.maximum(pairs, counts.min() / 2))
        covariance = axes * sizes.clip(0.01) @ axes.T
    else:
        mean, variance = conditional(start, values)
        filled, unsure = np.where(is_known, values, mean), (variance * ~is_known).sum(axis=0)
        covariance = (filled.T @ filled + np.diag(unsure)) / len(values)
    # Each series is shrunk by its own noise, or close twins such as pressure would be blurred.
    own = 1 / np.linalg.inv(covariance + 1e-4 * np.eye(len(counts))).diagonal()
    return np.linalg.inv(covariance + np.diag(own * SHRINKAGE * len(counts) / counts + 1e-4))
