"""Measure how well a site is predicted when its readings are withheld (section 6.1)."""

from dataclasses import dataclass

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.models import stats
from geo_pipeline.models.dbn.moments import Moments, with_lags
from geo_pipeline.models.dbn.process_model import ProcessModel


@dataclass(frozen=True)
class LeaveOutErrors:
    """The errors of one withheld site, on the scale of the readings.

    `mean_squared` is eq. 22, `variance` is the mean variance of the predictions, and
    `log_likelihood` is eq. 23 or 24.
    """

    mean_squared: float
    variance: float
    log_likelihood: float


def leave_out(
    process: ProcessModel, values: FloatArray, site: int, also: int | None = None
) -> LeaveOutErrors:
    """Return the errors of predicting a site from the other sites and the whole previous step.

    `also` is a second column of `with_lags(values)` to withhold: either a site or a site's lag.
    """
    rows = with_lags(process.scale(values))[np.isfinite(values[:, site])]
    withheld = rows.copy()
    withheld[:, [site] if also is None else [site, also]] = np.nan
    filled, degree = _two_steps(process).fill(withheld), process.degree[site]
    squared = ((filled.rows[:, site] - rows[:, site]) * degree) ** 2
    variance = filled.variance[:, site] * degree**2
    log_likelihood = -(squared / variance + np.log(2 * np.pi * variance)).sum() / 2
    return LeaveOutErrors(
        float(stats.mean(squared)), float(stats.mean(variance)), float(log_likelihood)
    )


def _two_steps(process: ProcessModel) -> Moments:
    """Return the long-run joint distribution of a step and the step before."""
    mean, within = process.usual.mean, process.usual.covariance
    across = process.transition @ within
    return Moments(np.tile(mean, 2), np.block([[within, across], [across.T, within]]))
