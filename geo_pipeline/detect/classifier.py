"""Trees that tell faults from weather, learned from rehearsed faults in a network's own history."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from geo_pipeline.core.arrays import BoolArray, FloatArray
from geo_pipeline.core.panel import Panel
from geo_pipeline.detect.fault_features import FaultFeatures
from geo_pipeline.detect.synthetic_faults import SLIGHT, rehearse
from geo_pipeline.models import stats
from geo_pipeline.models.spatial.model import SpatialModel
from geo_pipeline.models.spatial.neighbourhoods import neighbourhoods, site_points
from geo_pipeline.models.trees import loaded, new_trees, saved

# The signs are free of units, so what is learned at some sites holds at the others.
MOST_SERIES, GROUP = 144, 8
CELLS, MOST_COPIES = 300_000, 4
# Of the sound values that lie near their prediction, this share is enough to learn from.
PLAIN, PLAIN_KEPT = 1.5, 0.2
TREES, ROUGH_TREES, WEEDINGS, SUSPECT = 300, 60, 2, 0.18


@dataclass(frozen=True)
class FaultClassifier:
    """No bytes if there was nothing to learn."""

    trees: bytes = b""

    @classmethod
    def fit(cls, history: Panel, threads: int = 1) -> Self:
        history = _some_sites(history)
        if history.is_target.all() or (model := SpatialModel.fit(history)) is None:
            return cls()
        expected = model.expect(history, robust=True)
        sigma = np.where(history.is_target, np.nan, model.sigma)
        is_open = np.isfinite(history.values + sigma)
        if not is_open.any():
            return cls()
        table, label, cell = _examples(history, model, sigma, is_open)
        weight = np.where(label | (table[:, 0] > PLAIN), 1, 1 / PLAIN_KEPT)
        # The history's own faults pass for sound in it, so rough fits weed them out first.
        own = FaultFeatures(history, expected, model, np.ones(len(history.hours), bool)).table()
        kept = np.arange(len(label))
        for _ in range(WEEDINGS):
            rough = cls._of(
                table[kept[::2]], label[kept[::2]], weight[kept[::2]], ROUGH_TREES, threads
            )
            is_suspect = rough.odds(own).ravel() > SUSPECT
            kept = kept if is_suspect.mean() > 0.5 else np.flatnonzero(~is_suspect[cell])
        return cls._of(table[kept], label[kept], weight[kept], TREES, threads)

    @classmethod
    def _of(
        cls, table: np.ndarray, label: BoolArray, weight: FloatArray, count: int, threads: int
    ) -> Self:
        trees = new_trees(
            threads,
            loss_function="Logloss",
            iterations=count,
            learning_rate=min(36 / count, 0.4),
            depth=6,
            border_count=32,
            rsm=0.25,
            bootstrap_type="No",
            boosting_type="Plain",
            leaf_estimation_iterations=1,
        )
        return cls(saved(trees.fit(table, label.astype(int), sample_weight=weight)))

    @cached_property
    def _trees(self) -> Any:
        return loaded(self.trees)

    def odds(self, signs: np.ndarray) -> FloatArray:
        """The probability of a fault, for each row of signs in the last axis."""
        rows = signs.reshape(-1, signs.shape[-1])
        odds = self._trees.predict(rows, prediction_type="Probability", thread_count=1)
        return odds[:, 1].reshape(signs.shape[:-1])


def _some_sites(history: Panel) -> Panel:
    """Whole groups of neighbours from across a large network."""
    most = max(MOST_SERIES // len(history.variables), GROUP)
    if len(history.sites) <= most:
        return history
    departures = stats.ratio(
        history.values - stats.mean(history.values),
        stats.rms(history.values - stats.mean(history.values)),
    )
    groups = [core for core, _ in neighbourhoods(site_points(history.sites, departures), 2 * GROUP)]
    groups = [core for core in groups if np.isfinite(departures[:, core]).any()] or groups
    chosen = np.unique(np.linspace(0, len(groups) - 1, most // GROUP).round().astype(int))
    return history.at(np.sort(np.concatenate([groups[n] for n in chosen])))


def _examples(
    history: Panel, model: SpatialModel, sigma: FloatArray, is_open: BoolArray
) -> tuple[np.ndarray, BoolArray, np.ndarray]:
    """Signs, whether each row is of a fault, and its flat place in the history."""
    rng, every_hour = np.random.default_rng(0), np.ones(len(history.hours), bool)
    parts = []
    for _ in range(int(np.clip(round(CELLS / is_open.sum()), 1, MOST_COPIES))):
        damaged, is_hit = rehearse(history, sigma, rng)
        harm = np.abs(stats.difference(damaged.values, history.values, history.is_circular))
        is_fault = is_hit & (harm >= SLIGHT * sigma)
        table = FaultFeatures(
            damaged, model.expect(damaged, robust=True), model, every_hour
        ).table()
        is_telling = (table[..., 0] > PLAIN) | (rng.random(is_hit.shape) < PLAIN_KEPT)
        is_kept = is_open & (is_fault | (~is_hit & is_telling))
        parts.append((table[is_kept], is_fault[is_kept], np.flatnonzero(is_kept)))
    table, label, cell = map(np.concatenate, zip(*parts, strict=True))
    return table, label, cell
