"""Asks whether a site's other sensors confirm that one of its readings has really moved.

Colder air is damper, and warmer water holds less oxygen. Such links are learned from the errors in
the baseline. A faulty sensor moves alone.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from geo_pipeline.core.arrays import FloatArray
from geo_pipeline.detect.lasting.reference import MIN_BASELINE_HOURS, Reference
from geo_pipeline.models import stats

# The regression between a site's errors ignores what is beyond this many sigmas, and has a ridge
# penalty of this many hours.
MAX_SIGMAS, RIDGE = 5, 48
# Two sensors are linked if their errors have at least this correlation.
MIN_CORRELATION = 0.35
# A linked sensor confirms a shift if it moves by a share of the predicted amount in this range, and
# by at least this many of its daily errors.
CONFIRMING_SHARES, CONFIRMING_SIGMAS = (0.35, 3), 1


def unexplained_errors(own: Reference, others: Sequence[Reference], site: int) -> FloatArray:
    """Return a site's errors, less the part that the errors of its other variables predict."""
    errors = own.errors[:, site]
    if not others:
        return errors
    sigmas = np.array([each.errors[:, site] / each.hourly_sigma[site] for each in others]).T
    inputs = np.nan_to_num(sigmas).clip(-MAX_SIGMAS, MAX_SIGMAS)
    is_fitted = ~own.is_search & (np.abs(errors) <= MAX_SIGMAS * own.hourly_sigma[site])
    x, y = inputs[is_fitted], errors[is_fitted]
    return errors - inputs @ np.linalg.solve(x.T @ x + RIDGE * np.eye(len(others)), x.T @ y)


def is_confirmed(
    references: Mapping[int, Reference], site: int, index: int, shifts: Mapping[int, float]
) -> bool:
    """Return whether another sensor has moved as a true shift of the variable `index` implies.

    `shifts` says how far each variable of the site has moved.
    """
    own, (low, high) = references[index], CONFIRMING_SHARES
    for number, other in references.items():
        if (
            number == index
            or not abs(shifts[number]) >= CONFIRMING_SIGMAS * other.daily_sigma[site]
        ):
            continue
        errors = own.errors[~own.is_search, site], other.errors[~own.is_search, site]
        line = stats.robust_line(*errors, MIN_BASELINE_HOURS)
        is_linked = np.isfinite(line.intercept) and abs(line.correlation) >= MIN_CORRELATION
        if is_linked and low <= shifts[number] / (line.slope * shifts[index]) <= high:
            return True
    return False
