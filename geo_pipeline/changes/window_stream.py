"""The test-and-retrain loop of ECHAD for one site. ECHAD's baselines use the same loop."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from geo_pipeline.config.settings import Changes
from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.models import stats

# A test needs this many complete points in the window, and as many in the training windows.
MIN_POINTS = 4


@dataclass(frozen=True)
class Points:
    """One window as `[point, variable]`, without NaN. It caches the moments that PCA needs."""

    values: FloatArray

    @cached_property
    def mean(self) -> FloatArray:
        """Return the mean of each variable."""
        return self.values.mean(axis=0)

    @cached_property
    def scatter(self) -> FloatArray:
        """Return the sums of products of the centred values, as `[variable, variable]`."""
        centred = self.values - self.mean
        return centred.T @ centred


@dataclass(frozen=True)
class WindowResult:
    """The result of one test. `score` is the share of the window's points that have changed.

    Only a change has a `shift`: each variable's mean in the window minus its mean in training.
    """

    score: float
    shift: FloatArray | None

    @property
    def is_change(self) -> bool:
        return self.shift is not None


class _WindowWithGaps:
    def __init__(self, values: FloatArray) -> None:
        self.values, self._is_known = values, np.isfinite(values)
        self.counts = self._is_known.sum(axis=0)
        self._complete: dict[bytes, Points] = {}

    def complete(self, variables: BoolArray) -> Points:
        """Return these variables, for the points that have all of them."""
        if (key := variables.tobytes()) not in self._complete:
            rows = self._is_known[:, variables].all(axis=1)
            is_all = rows.all() and variables.all()
            self._complete[key] = Points(self.values if is_all else self.values[rows][:, variables])
        return self._complete[key]


@dataclass
class WindowStream:
    """Tests each new window of `[point, variable]` against the training windows.

    A window without a change joins the training windows, of which the last `max_windows` are kept.
    A window with a change replaces them. The first `warm_up` windows are not tested.
    """

    changed_share: Callable[[Sequence[Points], Points, Changes], float]
    settings: Changes
    warm_up: int = 2
    max_windows: int = 1_000_000
    _training: list[_WindowWithGaps] = field(default_factory=list)
    _seen: int = 0

    def add(self, values: FloatArray) -> WindowResult | None:
        """Return the result for the next window, or None if there are too few points to compare."""
        window = _WindowWithGaps(values)
        if not window.counts.any():
            return None
        result = self._test(window) if self._seen >= self.warm_up else None
        kept = [] if result and result.is_change else self._training
        self._training, self._seen = [*kept, window][-self.max_windows :], self._seen + 1
        return result

    def _test(self, window: _WindowWithGaps) -> WindowResult | None:
        # Only complete points count, so a variable that is mostly missing must be left out.
        counts = np.sum([each.counts for each in self._training], axis=0), window.counts
        shared = np.all([count > count.max() / 2 for count in counts], axis=0)
        training = [old for each in self._training if len((old := each.complete(shared)).values)]
        points, count = window.complete(shared), sum(len(old.values) for old in training)
        if not shared.any() or min(count, len(points.values)) < MIN_POINTS:
            return None
        score = self.changed_share(training, points, self.settings)
        if score <= self.settings.ratio:
            return WindowResult(score, None)
        before = stats.mean(np.concatenate([each.values for each in self._training]))
        return WindowResult(score, stats.mean(window.values) - before)
