"""Subtracts an offset of hours or a few days. The readings then still show all of the weather."""

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.models.rolling import run_lengths
from geo_pipeline.models.spatial.kriging import (
    MAX_ERROR_SIGMAS,
    constant_offset,
    fit_autocovariance,
)
from geo_pipeline.repair.interface import Estimates, FlaggedReadings

# A fault of this length is an offset if its misfit is at most this, and if the readings make this
# share of the expected movement.
MIN_HOURS, MAX_HOURS, MAX_MISFIT, MIN_MOVEMENT_SHARE = 3, 96, 1.6, 0.4
# The standard error is widened by this factor, because a real offset is not exactly constant.
SIGMA_FACTOR = 3


def without_short_offsets(
    flagged: FlaggedReadings, valid: Panel, prediction: FloatArray, scale: FloatArray
) -> Estimates:
    """Return the readings less their offset, for the last day's faults that are constant offsets.

    `scale` is the usual size of the errors of `prediction`. The size of an offset comes mostly
    from the jumps between the fault and the `valid` values around it.
    """
    readings = flagged.readings
    value, sigma = np.full((2, *readings.values.shape), np.nan)
    errors = (readings.values - prediction) / scale
    valid_errors = errors.clip(-MAX_ERROR_SIGMAS, MAX_ERROR_SIGMAS) + 0 * valid.values
    is_faulty = flagged.is_faulty & np.isfinite(errors) & _can_have_offset(readings)
    lengths = run_lengths(is_faulty)
    is_last = is_faulty & ~np.append(is_faulty[1:], np.zeros_like(is_faulty[:1]), axis=0)
    is_last &= readings.last_day[:, None, None] & (lengths >= MIN_HOURS) & (lengths <= MAX_HOURS)
    for index in np.flatnonzero(is_last.any(axis=(0, 1))).tolist():
        covariance = fit_autocovariance(valid_errors[:, :, index])
        for last, site in np.argwhere(is_last[:, :, index]).tolist():
            hours = slice(last + 1 - lengths[last, site, index], last + 1)
            cells = hours, site, index
            series, effect = valid_errors[:, site, index].copy(), np.zeros(len(errors))
            series[hours], effect[hours] = errors[cells], 1 / scale[cells]
            size, error, misfit = constant_offset(series, effect, covariance)
            moves, expected_moves = (
                np.abs(np.diff(each[cells])).mean() for each in (readings.values, prediction)
            )
            if misfit <= MAX_MISFIT and moves > MIN_MOVEMENT_SHARE * expected_moves:
                value[cells], sigma[cells] = readings.values[cells] - size, SIGMA_FACTOR * error
    return Estimates.of("short_offset_removed", value, sigma, lambda _, site, __: {site: 1})


def _can_have_offset(readings: Panel) -> BoolArray:
    is_light = readings.where(lambda variable: variable.is_light)
    return ~(readings.is_resting | readings.is_target | readings.is_circular | is_light)
