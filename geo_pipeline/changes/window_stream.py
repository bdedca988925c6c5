"""ECHAD's test-and-retrain loop over one site's windows, which its baselines share."""

from dataclasses import dataclass, field

import numpy as np

from geo_pipeline.changes.echad import Points, changed_share
from geo_pipeline.changes.one_class import outlying_share
from geo_pipeline.config.settings import Changes
from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.models import stats

FEWEST_POINTS = 4


@dataclass(frozen=True)
class WindowResult:
    """For a change, `shift` is each variable's mean in the window less its mean in training."""

    score: float
    shift: FloatArray | None

    @property
    def is_change(self) -> bool:
        return self.shift is not None


class _Window:
    def __init__(self, values: FloatArray) -> None:
        self.values, self._is_known = values, np.isfinite(values)
        self.counts = self._is_known.sum(axis=0)
        self._complete: dict[bytes, Points] = {}

    def complete(self, variables: BoolArray) -> Points:
        """The points that have all of these variables."""
        if (key := variables.tobytes()) not in self._complete:
            rows = self._is_known[:, variables].all(axis=1)
            is_all = rows.all() and variables.all()
            self._complete[key] = Points(self.values if is_all else self.values[rows][:, variables])
        return self._complete[key]


@dataclass
class WindowStream:
    """Takes windows of `[point, variable]`, and tests each against the training windows.

    Without a change the window joins them, and the last `longest` are kept; with one it replaces
    them. The first `first` windows only train.
    """

    settings: Changes
    first: int = 2
    longest: int = 1_000_000
    _training: list[_Window] = field(default_factory=list)
    _seen: int = 0

    def add(self, values: FloatArray) -> WindowResult | None:
        """None while there is too little to compare."""
        window = _Window(values)
        if not window.counts.any():
            return None
        finding = self._test(window) if self._seen >= self.first else None
        kept = [] if finding and finding.is_change else self._training
        self._training, self._seen = [*kept, window][-self.longest :], self._seen + 1
        return finding

    def _test(self, window: _Window) -> WindowResult | None:
        # A variable that is mostly absent on either side would take the others' points with it.
        counts = np.sum([each.counts for each in self._training], axis=0), window.counts
        shared = np.all([count > count.max() / 2 for count in counts], axis=0)
        training = [old for each in self._training if len((old := each.complete(shared)).values)]
        points, count = window.complete(shared), sum(len(old.values) for old in training)
        if not shared.any() or min(count, len(points.values)) < FEWEST_POINTS:
            return None
        if self.settings.method == "echad":
            score = changed_share(training, points, self.settings)
        else:
            score = outlying_share(training, points, self.settings.method)
        if score <= self.settings.ratio:
            return WindowResult(score, None)
        before = stats.mean(np.concatenate([each.values for each in self._training]))
        return WindowResult(score, stats.mean(window.values) - before)
