"""ECHAD's test-and-retrain loop over one site's stream."""

from dataclasses import dataclass, field

import numpy as np

from geo_pipeline.changes.echad import changed_share
from geo_pipeline.models import stats
from geo_pipeline.network.arrays import FloatArray
from geo_pipeline.network.settings import Changes

FEWEST_POINTS = 4


@dataclass(frozen=True)
class Finding:
    """`shift` is each variable's mean in the window less its mean in training."""

    score: float
    is_change: bool
    shift: FloatArray


@dataclass
class Watch:
    """Takes blocks of `[point, variable]`, and tests the last `span` against those before them.

    Without a change the window joins the training blocks, of which the last `longest` are kept;
    with one it replaces them. The first `first` blocks only train. With a span of one block
    this is the published loop.
    """

    settings: Changes
    span: int = 1
    first: int = 2
    longest: int = 1_000_000
    _blocks: list[FloatArray] = field(default_factory=list)
    _has_changed: bool = False

    def add(self, block: FloatArray) -> Finding | None:
        """None while there is too little to compare."""
        self._blocks = [*self._blocks, block][-(self.longest + self.span) :]
        older, newer = self._blocks[: -self.span], self._blocks[-self.span :]
        if self._has_changed:  # the changed window trains, also while the next ones overlap it
            older = self._blocks[: max(len(older), self.span)]
        elif sum(np.isfinite(block).any() for block in older) < self.first:
            return None
        finding = self._test(np.concatenate(older), np.concatenate(newer))
        if finding and finding.is_change:
            self._blocks, self._has_changed = newer, True
        return finding

    def _test(self, training: FloatArray, window: FloatArray) -> Finding | None:
        shift = stats.mean(window) - stats.mean(training)
        # A variable that is mostly absent on either side would take the others' points with it.
        counts = [np.isfinite(points).sum(axis=0) for points in (training, window)]
        shared = np.all([count > count.max() / 2 for count in counts], axis=0)
        training, window = (_complete(points[:, shared]) for points in (training, window))
        if not shared.any() or min(len(training), len(window)) < FEWEST_POINTS * self.span:
            return None
        score = changed_share(training, window, self.settings)
        return Finding(score, score > self.settings.ratio, np.where(shared, shift, np.nan))


def _complete(points: FloatArray) -> FloatArray:
    return points[np.isfinite(points).all(axis=1)]
