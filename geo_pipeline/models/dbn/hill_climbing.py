"""The search for a structure: hill climbing with random restarts (algorithm 1)."""

from collections.abc import Callable, Iterable
from functools import cache

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray

LocalScore = Callable[[int, Iterable[int]], float]
RESTARTS = 10
MAX_PARENTS = 6
# A smaller gain is rounding error, as from reversing an arc within an equivalence class.
MIN_GAIN = 1e-6


class HillClimbing:
    """Maximizes the sum of `local(child, parents)` over the structures that `allows` accepts."""

    def __init__(
        self, local: LocalScore, allows: Callable[[BoolArray], bool] = lambda _: True
    ) -> None:
        self._local, self._allows = local, allows
        self._gains = cache(self._gains_of)

    def best(self, start: BoolArray, restarts: int = RESTARTS, seed: int = 0) -> BoolArray:
        """Return the best structure found. Each restart perturbs the previous local maximum."""
        rng, peaks = np.random.default_rng(seed), [self._ascend(start)]
        for _ in range(restarts):
            peaks.append(self._ascend(self._perturb(peaks[-1], rng)))
        return max(peaks, key=self._total)

    def _total(self, arcs: BoolArray) -> float:
        return sum(self._local(child, parents_of(arcs, child)) for child in range(len(arcs)))

    def _ascend(self, arcs: BoolArray) -> BoolArray:
        """Return the local maximum that is reached by always making the best move."""
        while True:
            toggle = np.array([self._gains(child, row.tobytes()) for child, row in enumerate(arcs)])
            if (higher := self._move(arcs, np.stack([toggle, toggle + toggle.T]))) is None:
                return arcs
            arcs = higher

    def _perturb(self, arcs: BoolArray, rng: np.random.Generator) -> BoolArray:
        """Return the structure after two random moves per site."""
        for _ in range(2 * len(arcs)):
            moved = self._move(arcs, rng.random((2, *arcs.shape)))
            arcs = arcs if moved is None else moved
        return arcs

    def _move(self, arcs: BoolArray, gains: FloatArray) -> BoolArray | None:
        """Return the structure after the allowed move that gains most, or None if none gains."""
        gains = np.where(_moves(arcs), gains, 0)
        while gains.max() > MIN_GAIN:
            is_reversal, child, parent = move = np.unravel_index(gains.argmax(), gains.shape)
            moved = arcs.copy()
            moved[child, parent], moved[parent, child] = not arcs[child, parent], is_reversal
            if self._allows(moved):
                return moved
            gains[move] = 0
        return None

    def _gains_of(self, child: int, row: bytes) -> FloatArray:
        """Return the gain from adding each site as a parent, or from removing it if it is one."""
        parents = {site for site, is_parent in enumerate(row) if is_parent}
        scores = [self._local(child, parents ^ {site} - {child}) for site in range(len(row))]
        return np.array(scores) - self._local(child, parents)


def parents_of(arcs: BoolArray, child: int) -> list[int]:
    """Return the indices of a site's parents."""
    return np.flatnonzero(arcs[child]).tolist()


def reachable(arcs: BoolArray) -> BoolArray:
    """Return `[site, other]`, true where `other` is the site itself or one of its ancestors."""
    paths = arcs + np.eye(len(arcs))
    for _ in range((len(arcs) - 1).bit_length()):
        paths = np.sign(paths @ paths)
    return paths > 0


def _moves(arcs: BoolArray) -> BoolArray:
    """Return the legal moves as `[2, child, parent]`: additions and removals, then reversals."""
    ancestors = reachable(arcs)
    has_room = arcs.sum(axis=1) < MAX_PARENTS
    is_only_path = arcs.astype(float) @ ancestors == 1
    return np.stack([arcs | ~ancestors.T & has_room[:, None], arcs & is_only_path & has_room])
