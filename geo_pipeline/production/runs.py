"""Sums over runs of consecutive hours, in `[hour, site]` arrays."""

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray


def run_numbers(goes_on: BoolArray) -> IntArray:
    """Return a number for each run. `goes_on` marks each hour but the first of a run."""
    begins = ~goes_on
    begins[0] = True
    return begins.T.cumsum().reshape(begins.T.shape).T


def runs_of(flags: BoolArray) -> IntArray:
    """Return a number for each run of true flags. Each false flag is a run of its own."""
    return run_numbers(flags & np.roll(flags, 1, axis=0))


def run_sums(runs: IntArray, values: FloatArray | BoolArray) -> FloatArray:
    """Return for each hour the sum of the values in its run. NaN counts as 0."""
    sums = np.bincount(runs.ravel(), np.nan_to_num(values.astype(float)).ravel())
    return sums.astype(float, copy=False)[runs]
