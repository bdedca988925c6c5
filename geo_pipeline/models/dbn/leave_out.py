"""How well a site's readings are predicted without them, and without one more (section 6.1)."""

from dataclasses import dataclass

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.models import stats
from geo_pipeline.models.dbn.moments import Moments, with_lags
from geo_pipeline.models.dbn.process_model import ProcessModel


@dataclass(frozen=True)
class Errors:
    """In the readings' unit: eq. 22, the prediction's mean variance, and eq. 23 or 24."""

    mean_squared: float
    variance: float
    log_likelihood: float


def leave_out(
    process: ProcessModel, values: FloatArray, site: int, also: int | None = None
) -> Errors:
    """Predict a site from the other readings of each step, and all those of the step before.

    `also` is a second site to withhold; past the last site, it counts on through the lags.
    """
    rows = with_lags(process.scale(values))[np.isfinite(values[:, site])]
    withheld = rows.copy()
    withheld[:, [site] if also is None else [site, also]] = np.nan
    filled, degree = _two_steps(process).fill(withheld), process.degree[site]
    squared = ((filled.rows[:, site] - rows[:, site]) * degree) ** 2
    variance = filled.variance[:, site] * degree**2
    log_likelihood = -(squared / variance + np.log(2 * np.pi * variance)).sum() / 2
    return Errors(float(stats.mean(squared)), float(stats.mean(variance)), float(log_likelihood))


def _two_steps(process: ProcessModel) -> Moments:
    mean, within = process.usual.mean, process.usual.covariance
    across = process.transition @ within
    return Moments(np.tile(mean, 2), np.block([[within, across], [across.T, within]]))
