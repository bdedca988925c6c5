"""Moving means, run lengths and shifts along the first axis of `[hour, ...]` arrays."""

from itertools import pairwise

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray, IntArray

# NumPy accumulates one series after the other. With this many series, a loop over hours is faster.
MANY_SERIES = 400


def accumulate(function: np.ufunc, values: np.ndarray) -> np.ndarray:
    """Return `function.accumulate` along the first axis. The result overwrites `values`."""
    if values[:1].size < MANY_SERIES:
        return function.accumulate(values, axis=0, out=values)
    for before, now in pairwise(values):
        function(before, now, out=now)
    return values


class WindowMeans:
    """The cumulative sums of one array, which give the mean of any span of hours quickly."""

    def __init__(self, values: FloatArray) -> None:
        self._sums, self._counts = np.zeros((2, len(values) + 1, *values.shape[1:]))
        np.copyto(self._sums[1:], values, where=(is_known := ~np.isnan(values)))
        self._counts[1:] = is_known
        accumulate(np.add, self._sums)
        accumulate(np.add, self._counts)

    def mean(self, first: IntArray, last: IntArray) -> FloatArray:
        """Return the mean of the hours from `first` to `last`, both included, ignoring gaps.

        `first` and `last` are hour indices, given either for each hour or for each cell.
        """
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
    """Return each hour's mean over itself and the `reach` hours before and after it."""
    hours = np.arange(len(values))
    return WindowMeans(values).mean(hours - reach, hours + reach)


def any_within(flags: BoolArray, reach: int) -> BoolArray:
    """Return the hours that have a true flag at most `reach` hours before or after them."""
    return centred_mean(flags.astype(float), reach) > 0


def moving_sum(values: FloatArray, hours: int) -> FloatArray:
    """Return each hour's sum over the last `hours`, itself included. The values have no gaps."""
    totals = values.cumsum(axis=0)
    return totals - np.nan_to_num(shift_hours(totals, hours))


def whole_runs(flags: BoolArray, is_marked: BoolArray) -> BoolArray:
    """Return the runs of true flags that have a marked hour."""
    hours = np.arange(len(flags)).reshape(-1, *[1] * (flags.ndim - 1))
    first, last = (
        hours - run_length_so_far(flags) + 1,
        hours + run_length_so_far(flags[::-1])[::-1] - 1,
    )
    return flags & (WindowMeans(is_marked.astype(float)).mean(first, last) > 0)


def run_length_so_far(flags: BoolArray) -> IntArray:
    """Return the number of consecutive true flags that end at each hour."""
    hours = np.arange(1, len(flags) + 1, dtype=np.int32).reshape(-1, *[1] * (flags.ndim - 1))
    last_false = accumulate(np.maximum, hours * ~flags)
    return np.subtract(hours, last_false, dtype=np.int64)


def run_lengths(flags: BoolArray) -> IntArray:
    """Return the full length of the run of true flags that each hour is in, or 0 outside a run."""
    return (run_length_so_far(flags) + run_length_so_far(flags[::-1])[::-1] - 1) * flags


def shift_hours(values: FloatArray, hours: int = 1) -> FloatArray:
    """Return for each hour the value `hours` earlier. The first hours are NaN."""
    padding = np.full((min(hours, len(values)), *values.shape[1:]), np.nan)
    return np.concatenate([padding, values[:-hours]])
