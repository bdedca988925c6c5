"""Means over the hours before and after each one, for `[hour, ...]` arrays with gaps."""

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray


class WindowMeans:
    """Sums of one array, from which the mean of any span of hours is one subtraction."""

    def __init__(self, values: FloatArray) -> None:
        is_known, nothing = ~np.isnan(values), np.zeros((1, *values.shape[1:]))
        self._sums = np.concatenate([nothing, np.where(is_known, values, 0).cumsum(axis=0)])
        self._counts = np.concatenate([nothing, is_known.cumsum(axis=0)])

    def mean(self, first: IntArray, last: IntArray) -> FloatArray:
        """Of the hours from `first` to `last`, which are given for each hour or for each cell."""
        hours = len(self._sums) - 1
        ends = first.clip(0, hours), (last + 1).clip(0, hours)
        if first.ndim == 1:
            total, count = (each[ends[1]] - each[ends[0]] for each in (self._sums, self._counts))
        else:
            total, count = (
                np.take_along_axis(each, ends[1], 0) - np.take_along_axis(each, ends[0], 0)
                for each in (self._sums, self._counts)
            )
        return total / np.where(count > 0, count, np.nan)


def centred_mean(values: FloatArray, reach: int) -> FloatArray:
    hours = np.arange(len(values))
    return WindowMeans(values).mean(hours - reach, hours + reach)


def run_length_so_far(flags: BoolArray) -> IntArray:
    """For each hour, how many in a row up to it are set."""
    total = flags.cumsum(axis=0)
    return total - np.maximum.accumulate(np.where(flags, 0, total), axis=0)


def run_lengths(flags: BoolArray) -> IntArray:
    """For each hour, the length of the run of set flags that it is in; 0 if it is not set."""
    return (run_length_so_far(flags) + run_length_so_far(flags[::-1])[::-1] - 1) * flags


def shift_hours(values: FloatArray, hours: int = 1) -> FloatArray:
    """Each hour's predecessor."""
    padding = np.full((min(hours, len(values)), *values.shape[1:]), np.nan)
    return np.concatenate([padding, values[:-hours]])
